"""The engines for timers: alone against exhaustive search, and together on constants that no search could reach."""

import pytest

from lustre_py.verify.abstractions.grouping import batches_of
from lustre_py.verify.engines.acceleration.counters import longest_wait
from tests.patience import decided, patiently, prove_until, verdicts_of
from tests.support import node, verdicts
from tests.timers import programs

OVEN = """const K = {};
node oven(start, door: bool) returns (heating: bool; left, on_for: int);
let
  heating = not door and (left > 0);
  left = 0 -> if start and pre left = 0 and not pre heating then 3 * K else if pre heating then pre left - 1 else 0;
  on_for = if heating then (0 -> pre on_for) + 1 else 0;
  check "stops" on_for <= 3 * K;
  check "sooner" on_for < 3 * K;
tel"""
STRIKES = """node lock(wrong: bool) returns (wait, strikes: int);
let
  wait = 0 -> if pre wait > 0 then pre wait - 1 else if wrong then 40000 else 0;
  strikes = 0 -> pre strikes + (if wait = 1 then 1 else 0);
  {}
tel"""
DELAY = """const N = 200;
node line(x: int) returns (y: int); var cells: int^N;
let
  assert -7 <= x and x <= 9;
  cells = [x] | (0^(N - 1) -> pre cells[0 .. N - 2]);
  y = cells[N - 1];
  check "bounded" y <= 9;
  check "tighter" y <= 8;
tel"""
AVERAGE = """const N = 40;
node average(x: int) returns (total: int); var cells: int^N;
let
  assert 0 <= x and x <= 5;
  cells = [x] | (0^(N - 1) -> pre cells[0 .. N - 2]);
  total = x + (0 -> pre total - pre cells[N - 1]);
  check "bounded" total <= 5 * N;
tel"""


@pytest.mark.parametrize("engine", programs.ENGINES)
def test_alone_it_agrees_with_exhaustive_search(sample, engine):
    side, wanted = (1, "falsified") if engine == "accelerate" else (0, "valid")
    patiently(
        lambda _: [programs.check(seed, engine, 0.6)[side] for seed in range(sample(10))],
        lambda found: found.count(wanted) >= (1 if engine == "intervals" else sample(6)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("steps", [1000, 10**9])
def test_a_timer_of_any_length_is_proved_and_broken(steps):
    results = prove_until(decided(), node(OVEN.format(steps)), confirm="always")
    assert verdicts_of(results) == {"stops": "valid", "sooner": "falsified"}
    assert results["stops"].confirmed and results["sooner"].table.length > 3 * steps


def test_a_counter_of_timeouts_is_reached():
    result = prove_until(decided(), node(STRIKES.format('check reachable "out" strikes = 3;')))["out"]
    assert result.verdict == "valid" and result.witness["strikes"][-1] == 3 and result.witness.steps > 119_000


@pytest.mark.slow
def test_coverage_reaches_a_branch_behind_a_timer():
    main = node(STRIKES.format('check "p" wait >= 0;'))
    report = patiently(
        lambda _: main.test(traces=8, steps=20, cover=10),
        lambda found: all(point.status != "missed" for point in found.coverage),
    )
    assert sorted({point.status for point in report.coverage}) == ["covered", "reachable"]


@pytest.mark.slow
def test_each_cell_of_a_delay_line_gets_its_lemma():
    results = prove_until(decided(), node(DELAY), confirm="always")
    assert verdicts_of(results) == {"bounded": "valid", "tighter": "falsified"} and results["bounded"].confirmed


@pytest.mark.slow
def test_a_running_sum_is_tied_to_its_window():
    results = prove_until(decided(), node(AVERAGE), confirm="always")
    assert (results["bounded"].verdict, results["bounded"].confirmed) == ("valid", True)


def test_independent_properties_are_proved_in_groups():
    flows = [f"c{n}" for n in range(40)]
    body = "".join(f'{c} = 0 -> (pre {c} + 1) mod 5; check "{c}" {c} < {4 if c == "c33" else 5};' for c in flows)
    main = node(f"node n() returns ({', '.join(flows)}: int); let {body} tel")
    batches = batches_of(main.step.circuit, main.step.properties)
    assert len(batches) > 1 and sorted(claim.name for batch in batches for claim in batch) == sorted(flows)
    assert verdicts(main) == dict.fromkeys(flows, "valid") | {"c33": "falsified"}


@pytest.mark.slow
def test_a_guarantee_may_feed_the_next_assumption():
    text = """node imported grow(x: int) returns (y: int); (*@contract assume x > 0; guarantee y > x; *)
    node n() returns (y: int); let y = grow(1 -> pre y); check "p" y <> 0; tel"""
    assert set(verdicts(text, engines=["kind"]).values()) == {"valid"}


def test_a_failed_induction_names_the_missing_relation():
    text = """node n(go: bool) returns (up, down: int);
    let
      up = 0 -> if go and pre down > 0 then pre up + 1 else pre up;
      down = 900 -> if go and pre down > 0 then pre down - 1 else pre down;
      check "p" up <= 900;
    tel"""

    def are_enough(results):
        """On a busy machine, the search for them may end early."""
        checks = "".join(f"check {relation}; " for relation in results["p"].missing_relations)
        helped = node(text.replace("check", checks + "check"))
        return bool(checks) and helped.prove(engines=["kind"], timeout=3).verdict == "valid"

    found = prove_until(are_enough, node(text), engines=["kind"], timeout=0.5)["p"]
    assert [signal.name for signal in found.induction_table.signals] == ["go", "pre up", "pre down", "p"]
    helped = text.replace("check", "".join(f"check {relation}; " for relation in found.missing_relations) + "check")
    assert set(verdicts(helped, engines=["kind"]).values()) == {"valid"}


def test_a_guess_that_only_holds_before_a_timer_is_not_offered():
    text = """node n(go: bool) returns (k, s, laps: int);
    let k = 0 -> pre k + 1; s = 0 -> pre s + k; laps = 0 -> pre laps + (if s > 9000000000 and go then 1 else 0);
    check "p" laps < 9; tel"""
    found = prove_until(lambda r: r["p"].counters, node(text), engines=["kind"], timeout=0.5)["p"]
    assert "pre laps" in found.counters and not any("laps" in relation for relation in found.missing_relations)


def test_a_few_precise_steps_after_a_long_wait():
    text = """node n(go: bool; key: int) returns (waited, stage: int);
    let
      waited = 0 -> if go and pre waited < 70000 then pre waited + 1 else pre waited;
      stage = 0 -> if waited = 70000 and key = 3 * pre key + pre stage + 1 then pre stage + 1 else 0;
      check "p" stage < 9;
    tel"""
    assert prove_until(decided(), node(text), engines=["accelerate"], timeout=10)["p"].verdict == "falsified"


def test_mode_logic_is_proved_with_its_timers_left_out():
    text = """node n(go: bool) returns (wait, tries: int; locked: bool);
    let
      wait = 0 -> if pre wait >= 5000 or not go then 0 else pre wait + 1;
      tries = 0 -> pre tries + (if wait >= 5000 and not pre locked then 1 else 0);
      locked = false -> pre locked or (wait >= 5000 and pre tries >= 2);
      check "p" tries <= 3;
    tel"""
    assert verdicts(text, engines=["pdr"]) == {"p": "valid"}


def test_a_chain_of_products_gives_no_amount_to_count_by():
    def wait(products):
        text = (
            f"node n() returns (y: real); let y = 0.0 -> pre y + {'(' * products}1.0{' * 0.999 + x)' * products}; tel"
        )
        return longest_wait(node(text.replace("x", "(if pre y > 5.0 then 0.5 else 0.25)")).step.circuit)

    assert wait(2) > 1 and wait(100) == 0
