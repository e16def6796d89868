"""Proofs that take several attempts: compositional ones, and those that share a time limit."""

import pickle
from unittest.mock import patch

import pytest

import lustre_py
from lustre_py.api.proving import ProgramProof
from lustre_py.verify import agenda
from lustre_py.verify.abstractions.exact import Exact
from lustre_py.verify.settings import Settings
from tests.patience import decided, prove_until
from tests.support import node, proved, texts, verdicts

CLAMP = """node clamp(x: int) returns (y: int); (*@contract guarantee "range" 0 <= y and y <= 9; *)
let y = if x < 0 then 0 else if x > 5 then 5 else x; tel
node n(x: int) returns (y: int); let y = clamp(x); {} tel"""


def attempts(monkeypatch):
    """Notes, for each attempt, its node and whether it has the body of `clamp`."""
    found, abstract = [], Exact.abstract

    def noting(exact, *arguments):
        found.append((exact.step.name, exact.step.name == "clamp" or not exact.step.unknowns))
        return abstract(exact, *arguments)

    monkeypatch.setattr(Exact, "abstract", noting)
    return found


@pytest.mark.parametrize(
    ("claim", "verdict", "bodies"),
    [
        ("y <= 9", "valid", [False]),
        ("y <= 5", "valid", [False, True]),
        ("x <> 3 or y > 9", "falsified", [False]),
        ("x <> 30 or y <> 5", "falsified", [False]),
    ],
)
def test_a_body_is_used_only_where_the_contract_is_too_weak(monkeypatch, claim, verdict, bodies):
    made = attempts(monkeypatch)
    assert verdicts(node(CLAMP.format(f'check "p" {claim};'), compositional=True), "p", confirm="never") == {
        "p": verdict
    }
    assert made == [("clamp", True), *(("n", body) for body in bodies)]


def test_traces_are_those_of_the_real_program():
    text = CLAMP.format('check "p" x <> 3; check reachable "seven" y = 7; check reachable "top" x = 8;')
    results = node(text, compositional=True).prove(show=["clamp.x"])
    assert texts(results["p"].counterexample, "y") == texts(results["p"].counterexample, "clamp.x") == "3"
    assert (results["seven"].verdict, texts(results["top"].witness, "y")) == ("falsified", "5")


def test_a_compositional_program_still_runs_its_bodies():
    assert texts(node(CLAMP.format(""), compositional=True).run({"x": [7]}), "y") == "5"


@pytest.mark.parametrize(
    ("header", "guarantee", "body", "claim"),
    [
        ("node f(const k: int)", "true -> y = pre y", "let y = k;", "true -> y = pre y"),
        ("function f(k: int)", "y >= 0", "let y = any { v: int | v >= 0 };", "y = f(x)"),
        ("function f(k: int)", "true", "let y = 1 div k;", "y = f(x)"),
        ("function f(k: int)", "true", "const own: int; let y = own;", "y = f(x)"),
        ("function f(k: int)", "true", "let y = sensor();", "y = f(x)"),
        ("function f(k: int)", "y > 0", "let assert k > 0; y = k;", "forall (k: int) f(k) > 0"),
        ("function f(k: int)", "y > 0", "let y = k;", "y > 0"),
    ],
)
def test_a_contract_proves_nothing_that_the_body_does_not(header, guarantee, body, claim):
    text = f"""node imported sensor() returns (v: int);
    {header} returns (y: int); (*@contract guarantee {guarantee}; *) {body} tel
    node n(x: int) returns (y: int); let y = f(x); check "p" {claim}; tel"""
    assert [verdicts(node(text, compositional=flag), "p") for flag in (False, True)] == [{"p": "falsified"}] * 2


@pytest.mark.parametrize("argument", ["10 div k", "[1, 2][k]", "bad"])
def test_a_constant_that_may_be_nil_is_not_steady(argument):
    text = f"""node f(const k: int) returns (y: int); (*@contract guarantee true -> y = pre y; *) let y = k; tel
    node n(const k: int) returns (y: int); const bad = 1 mod k;
    let y = f({argument}); check "p" true -> y = pre y; tel"""
    assert verdicts(node(text, compositional=True), "p") == {"p": "falsified"}


def test_an_instance_is_proved_and_named_with_its_static_values(write):
    text = """function f<<const k: int>>(const by: int; x: int) returns (y: int);
    (*@contract guarantee "g" y > x; *) let y = x + k + by; tel
    node n(x: int) returns (y: int); let y = f<<1>>(0, f<<1>>(-3, x)); tel"""
    path = write("n.lus", text)
    found, messages = proved(path, "--compositional", "--cex", path.with_name("c.csv"), code=40)
    assert (found["f<<1>>(by = 0)/g"], found["f<<1>>(by = -3)/g"]) == ("valid", "falsified")
    assert path.with_name("c.csv").read_text().splitlines()[1].startswith("0,-3,") and "--node f" not in messages


@pytest.mark.slow
def test_a_hard_property_does_not_hold_up_the_refinement_of_an_easy_one():
    text = CLAMP.format('check "easy" y <= 5; check "hard" count() <> 1000000000;')
    text += " node count() returns (k: int); let k = 0 -> pre k + 1; tel"
    main = node(text, "n", compositional=True)
    results = prove_until(decided("easy"), main, "easy", "hard", timeout=4, engines=["kind"])
    assert (results["easy"].verdict, results["hard"].verdict) == ("valid", "unknown")


def test_a_pure_function_stays_one_and_closes_no_cycle(monkeypatch):
    text = """function clamp(a, b: int) returns (c, d: int); (*@contract guarantee c = b; *) let c = b; d = a * a; tel
    node n(x: int) returns (p, q, r: int); let p, q = clamp(p, x); _, r = clamp(x, x); check "p" q = r; tel"""
    made = attempts(monkeypatch)
    assert verdicts(node(text, compositional=True), confirm="never") == {"p": "valid"}
    assert made == [("clamp", True), ("n", False)]


def test_a_callees_assumptions_and_own_properties_are_still_checked(write):
    text = """node f(x: int) returns (y: int); (*@contract assume "in" x > 0; guarantee "out" y > 0; *)
    let y = x; check "own" y >= 1; tel node n(x: int) returns (y: int); let y = f(x); check "p" y > 0; tel"""
    found, _ = proved(write("n.lus", text), "--compositional", code=40)
    assert found == {"f/out": "valid", "f/own": "valid", "n/p": "falsified", "n/f.in": "falsified"}
    assert proved(write("n.lus", text), "--compositional", "--prop", "f.own", code=40)[0]["n/f.own"] == "falsified"


def shares(monkeypatch, needs, timeout):
    """The time that each attempt is given, where node number i needs `needs[i]` seconds. None really passes."""
    given, now = [], [0.0]

    def pretend(ledger, level, _settings, budget, *_):
        need, limit = needs[int(level.step.name[1:])], budget.left
        given.append((level.step.name, round(limit)))
        ledger.entries["p"].verdict, ledger.timed_out = "valid" if need <= limit else "unknown", need > limit
        now[0] += min(need, limit)

    monkeypatch.setattr(agenda, "search", pretend)
    text = "".join(f'node n{number}() returns (); let check "p" true; tel ' for number in range(len(needs)))
    with patch("time.monotonic", lambda: now[0]):
        found = ProgramProof(lustre_py.loads(text), None, (), Settings(timeout), ()).agenda.run()
    return given, [results.verdict for results in found]


def test_unused_time_is_handed_back_to_an_earlier_node(monkeypatch):
    given, found = shares(monkeypatch, [700, 0, 0, 0], 1000)
    assert given[0] == ("n0", 25) and given[-1] == ("n0", 975) and found == ["valid"] * 4


def test_attempts_end_with_the_limit(monkeypatch):
    given, found = shares(monkeypatch, [9999, 9999, 0], 900)
    assert given == [("n0", 30), ("n1", 44), ("n2", 83), ("n0", 413), ("n1", 413)]
    assert found == ["unknown", "unknown", "valid"]


def test_no_property_is_listed_under_two_names_once_a_contract_proves_too_weak():
    text = """node imported g(x: int) returns (y: int); (*@contract assume "any" x = x; guarantee y = x; *)
    node f(x: int) returns (y: int); (*@contract guarantee y >= g(x); *) let y = g(x); tel
    node m(x: int) returns (); let check "same" f(x) = x; tel"""
    results = node(text, compositional=True).prove()
    assert results.verdict == "valid" and set(results) == set(node(text).prove())


def test_a_contract_is_not_used_where_a_nil_lifts_the_assertion_that_it_rests_on():
    text = """node f(i: int) returns (o: int); (*@contract guarantee o > 0; *) let assert i > 0; o = i; tel
    node m(d: int) returns (y: int); let y = f(1 div d); check "p" y > 0; tel"""
    assert verdicts(node(text, compositional=True), "p", confirm="never") == {"p": "falsified"}


def test_a_job_and_its_ledger_survive_the_trip_to_a_cluster(monkeypatch):
    def remotely(job, budget, progress=None, run=agenda.Job.run):
        return pickle.loads(pickle.dumps(run(pickle.loads(pickle.dumps(job.portable())), budget)))

    monkeypatch.setattr(agenda.Job, "run", remotely)
    main = node(CLAMP.format('check "p" y <= 9;'), compositional=True)
    result = main.prove("p", core=True, confirm="always", timeout=600)["p"]
    assert result.confirmed and [element.kind for element in result.core] == ["guarantee", "equation"]


def test_a_contract_does_not_hide_the_nil_that_lifts_its_callers_assertion():
    text = """node f(i: int) returns (o: int); (*@contract guarantee i = 0 => o = o; guarantee i <> 0 => o = 9 div i; *)
    let o = 9 div i; tel
    node m(d: int) returns (); let assert d * f(d) = 9; check "p" d <> 0; tel"""
    assert verdicts(node(text, compositional=True), "p", confirm="never") == verdicts(text, "p") == {"p": "falsified"}
