"""Claims about infinite runs: their verdicts, worst cases and lassos."""

import json
import subprocess

import pytest

import lustre_py
from lustre_py.verify.smt.solver import command
from tests.liveness import programs
from tests.patience import decided, patiently, prove_until, verdicts_of
from tests.support import lsim, node, rejection, warnings

PUMP = """--%PERIOD 10 ms;
node pump(start, primed: bool) returns (priming: bool; waited: int);
let
  priming = false -> if pre priming then not primed and pre waited < {} else start;
  waited = if priming then (0 -> pre waited) + 1 else 0;
  check eventually "ends" not priming after start;
tel"""
SERVER = """node {imported} serve(ask, up: bool) returns (done: bool);
(*@contract assume often "up" up; guarantee eventually "serves" done after ask; *)
{body}
node top(ask, up: bool) returns (done: bool);
let done = serve(ask, up); {fair} check eventually "p" done after ask; tel"""


def settled(text, **options):
    return prove_until(decided(), node(text), **options)


def test_generated_programs_agree_with_a_search_for_fair_cycles(sample):
    outcomes = patiently(
        lambda _: [programs.check(seed, timeout=10) for seed in range(24)[-sample(24) :]],
        lambda found: not {"unknown", "no worst case"} & set(found),
    )
    assert {"bounded", "falsified", "valid"} <= set(outcomes)


@pytest.mark.parametrize(("duration", "steps"), [("3 s", 300), ("2 h", 720_000)])
def test_the_worst_case_comes_with_a_trace(duration, steps):
    found = prove_until(lambda r: r["ends"].within, node(PUMP.format(duration)), confirm="always")["ends"]
    assert (found.verdict, found.within, found.confirmed, found.counterexample) == ("valid", steps, True, None)
    assert found.summary.startswith(f"within {steps:,} steps (") and found.witness["waited"][-1] == steps


@pytest.mark.slow
def test_a_wait_with_no_bound_is_proved_by_a_ranking_function():
    text = """node n(jobs, size: int) returns (left, part: int);
    let
      assert jobs >= 0 and size >= 0;
      left = jobs -> if pre part = 0 and pre left > 0 then pre left - 1 else pre left;
      part = size -> if pre part > 0 then pre part - 1 else if pre left > 0 then size else 0;
      check eventually "p" left = 0 and part = 0;
    tel"""
    found = settled(text)["p"]
    assert (found.verdict, found.within) == ("valid", None) and "ranking" in found.summary


def test_an_endless_run_need_not_repeat_a_state():
    found = settled(
        'node n(x: int) returns (k: int); let k = x -> pre k + 3; check eventually "p" k mod 6 = 1 or k < 0; tel'
    )["p"]
    assert found.verdict == "falsified" and found.loop_start is not None


@pytest.mark.slow
def test_a_long_climb_is_not_taken_for_an_endless_one():
    text = (
        'node n() returns (k, s: int); let k = 0 -> pre k + 1; s = 0 -> pre s + k; check eventually "p" s > 600000; tel'
    )
    assert node(text).prove(timeout=3)["p"].verdict != "falsified"


@pytest.mark.slow
@pytest.mark.parametrize("body", ["let done = up; tel", ""], ids=["with a body", "imported"])
@pytest.mark.parametrize("fair", ["assert often up;", ""], ids=["fair", "unfair"])
def test_a_guarantee_rests_on_the_fairness_that_its_caller_owes(body, fair):
    text = SERVER.format(imported="" if body else "imported", body=body, fair=fair)
    found = verdicts_of(prove_until(decided("serve.up", *["p"] * bool(fair or body)), node(text), timeout=5))
    assert found["serve.up"] == ("valid" if fair else "falsified") and found.get("serve.serves", "valid") == "valid"
    assert (found["p"] == "valid") == bool(fair)


def test_an_imported_guarantee_does_not_prove_its_own_premise():
    text = """node imported echo(a: bool) returns (b: bool); (*@contract assume often "a" a; guarantee often b; *)
    node n() returns (b: bool); let b = echo(false -> pre b); tel"""
    assert verdicts_of(settled(text)) == {"echo.a": "falsified"}


def test_an_imported_guarantee_does_not_make_its_clock_tick():
    text = """node imported f(a: bool) returns (b: bool); (*@contract guarantee often b; *)
    node n(c: bool) returns (b: bool); let b = condact(c, f(true), false); check eventually "p" c; tel"""
    assert verdicts_of(settled(text)) == {"p": "falsified"} and "not assumed" in warnings(text)[0]


def test_fairness_is_no_assertion_and_can_be_vacuous():
    text = 'node n(a: bool) returns (); let assert often {}; check "always" a; check eventually "p" a; tel'
    fair, empty = (
        prove_until(lambda r: r["p"].vacuity_depth is None, node(text.format(e))) for e in ("a", "a and not a")
    )
    assert verdicts_of(fair) == verdicts_of(empty) == {"always": "falsified", "p": "valid"}
    assert (fair["p"].vacuous, empty["p"].vacuous) == (False, True) and "often a" in fair["p"].assumes[0].text


def test_a_reset_does_not_drop_an_obligation():
    text = """node part(ask: bool) returns (k: int); let k = 0 -> pre k + 1; check eventually "p" k >= 3 after ask; tel
    node n(ask, again: bool) returns (k: int); let k = (restart part every again)(ask); tel"""
    assert verdicts_of(settled(text)) == {"part.p": "falsified"}


def test_a_quantifier_is_inside_the_claim():
    text = """node n() returns (k: int);
    let k = 0 -> 1 - pre k; check eventually "p" forall (i: int) 0 <= i and i < 2 => k = i; tel"""
    assert verdicts_of(settled(text)) == {"p": "falsified"}
    assert "the name goes after" in rejection('node n(a: bool) returns (); let check "p" eventually a; tel')


@pytest.mark.slow
def test_doubles_can_get_stuck_where_reals_do_not():
    text = 'node n() returns (y: real); let y = 1.0e16 -> pre y + 0.5; check eventually "p" y > 1.0e16; tel'
    assert [settled(text, numbers=numbers)["p"].verdict for numbers in ("exact", "c")] == ["valid", "falsified"]


def test_a_certificate_checks():
    certificate = settled(PUMP.format("50 ms"), certificate=True).certificate
    assert "k-liveness" in certificate
    assert set(subprocess.run(command("z3"), input=certificate, text=True, capture_output=True).stdout.split()) == {
        "unsat"
    }


def test_a_lasso_is_saved_drawn_and_replayed(write, tmp_path):
    model = write("n.lus", PUMP.replace(" and pre waited < {}", "").replace("(0 -> pre waited) + 1", "1"))
    files = "--cex", tmp_path / "c.csv", "--plot", tmp_path / "p.svg", "--report", tmp_path / "r.html"
    (found,) = json.loads(lsim("prove", model, "--json", *files, code=40).stdout)["properties"]
    assert [row["loop@"] for row in found["counterexample"]].index(True) == found["loop_start"] > 0
    assert "repeat for ever" in (tmp_path / "p.svg").read_text()
    assert "`ends` is pending" in lsim("run", model, "--input", tmp_path / "c.csv").stderr


def test_no_other_command_takes_it_for_an_invariant(write):
    done = lsim("test", write("n.lus", PUMP.format("50 ms")), "--traces", 10, code=30)
    assert "`ends` is about infinite runs" in done.stderr
    text = "node imported f(a: bool) returns (b: bool); (*@contract guarantee not b; guarantee eventually b; *)"
    assert lustre_py.loads(text).realize()[0].verdict == "unknown"


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("y = 1 -> pre (if (true -> false) then 10 div x else 0); assert y <> 0 or b;", "valid"),
        ("y = 0; assert pre (pre b);", "valid"),
        ("y = if b then x else pre y; assert y > 0;", "falsified"),
    ],
)
def test_an_assertion_is_lifted_for_as_long_as_it_is_nil(body, verdict):
    text = f'node n(x: int; b: bool) returns (y: int); let {body} check eventually "p" b; tel'
    assert settled(text)["p"].verdict == verdict


@pytest.mark.parametrize(
    "text",
    [
        """function imported sin(x: real) returns (y: real); (*@contract guarantee often y > 0.5; *)
        node n(x: real) returns (y: real); let y = sin(x); check often "p" x <> 0.0; tel""",
        'node n(i: bool) returns (y: bool); (*@contract assume often y; guarantee often "p" y; *) let y = i; tel',
        'node n(i: bool) returns (k: bool); let k = true -> false; check often "p" (true when k); tel',
    ],
)
def test_no_proof_comes_from_a_false_or_circular_premise_or_a_stopped_clock(text):
    assert settled(text)["p"].verdict == "falsified"


def test_a_premise_that_is_broken_makes_no_proof_vacuous():
    text = """node imported serve(ask: bool) returns (done: bool);
    (*@contract assume often ask; guarantee done => ask; guarantee often done; *)
    node n(i: bool) returns (y: bool); let y = serve(false); check eventually "p" false -> true; tel"""
    found = settled(text)["p"]
    assert (found.verdict, found.vacuous) == ("valid", False)


@pytest.mark.slow
def test_a_wait_is_not_ended_by_an_overflow_of_the_c():
    text = 'node n(i: bool) returns (c: int); let c = 1 -> pre c * 1000; check eventually "p" c < 0; tel'
    found = prove_until(lambda r: "LSIM_OVERFLOW" in r["p"].summary, node(text), numbers="c", timeout=4)["p"]
    assert found.verdict == "unknown" and "LSIM_OVERFLOW" in found.summary
    counter = text.replace("* 1000", "+ 1").replace("c < 0", "c > 3")
    assert settled(counter, numbers="c", timeout=6)["p"].verdict == "valid"
