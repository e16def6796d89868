import pytest
from msgspec.structs import replace

import lustre_py
from lustre_py.flat.step import ClaimKind
from lustre_py.verify.claims import select
from lustre_py.verify.replay import replay
from tests.patience import prove_until, searched
from tests.support import node, texts, verdicts

COUNT = "node n(c: bool) returns (k: int); let k = 0 -> if c then pre k + 1 else pre k; {} tel"


def test_each_property_gets_its_own_verdict_and_a_false_one_is_no_lemma():
    text = COUNT.format('check "low" k < 3; check "high" k < 6; check "sign" k >= 0;')
    assert verdicts(text) == {"low": "falsified", "high": "falsified", "sign": "valid"}


def test_a_counterexample_is_shortest_and_replays():
    main = node(COUNT.format('check "p" k < 3;'))
    result = prove_until(lambda found: found["p"].shortest, main)["p"]
    assert texts(result.counterexample, "k") == "0 1 2 3"
    assert texts(main.run(result.counterexample), "k") == "0 1 2 3"


def test_a_counterexample_that_does_not_replay_is_an_error_not_a_verdict():
    step = node(COUNT.format("check k < 3;")).step
    with pytest.raises(lustre_py.RunError, match="does not replay"):
        replay(step, step.properties[0], [], [{0: True}, {0: True}])


def test_a_proved_property_is_a_lemma_for_the_others():
    text = """node n() returns (a, b: int); let a = 0 -> pre a + 1; b = 0 -> pre b + pre a;
    check "b" b >= 0; check "a" a >= 0; tel"""
    assert verdicts(text, engines=["kind"]) == {"a": "valid", "b": "valid"}


@pytest.mark.slow
def test_a_bound_or_a_time_out_is_never_valid():
    text = 'node n() returns (k: int); let k = 0 -> pre k + 1; check "p" k < 1000000000; tel'
    result = prove_until(searched(10), node(text), timeout=1.5, engines=["kind"])["p"]
    assert (result.verdict, result.counterexample) == ("unknown", None)


def test_an_undefined_first_value_is_arbitrary_and_is_recorded():
    main = node('node n(x: int) returns (y: int); let y = pre x; check "p" y <> 42; check "q" true -> y = pre x; tel')
    results = main.prove()
    assert results["q"].verdict == "valid"
    assert results["p"].undefined_values == ["pre@1:42"]
    assert texts(main.run(results["p"].counterexample), "y") == "42"


def test_a_zero_divisor_gives_any_value():
    text = 'node n(x: int) returns (); let check "p" x = 0 => 1 div x = 0; check "q" x > 1 => 1 div x = 0; tel'
    assert verdicts(text) == {"p": "falsified", "q": "valid"}


def test_callees_are_checked_in_every_instance_on_its_clock():
    text = """node f(x: int) returns (y: int); let y = x; check "pos" x > 0; tel
    node n(x: int) returns (c: bool; a: int when c; b: int); let c = x > 0; a = f(x when c); b = f(x); tel"""
    assert verdicts(text) == {"f#1.pos": "valid", "f#2.pos": "falsified"}


def test_subranges_are_assumed_on_inputs_and_checked_elsewhere():
    text = """type digit = subrange [0, 9] of int;
    node n(x: digit) returns (same, next: digit); let same = x; next = x + 1; tel"""
    assert verdicts(text) == {"same in its type": "valid", "next in its type": "falsified"}


def test_any_boolean_flow_can_be_proved_by_name():
    text = "node n(x: int) returns (big: bool); var same: bool; let big = x > 9; same = x <= x; tel"
    assert verdicts(text, "same", "big") == {"same": "valid", "big": "falsified"}
    with pytest.raises(lustre_py.UsageError, match="did you mean `same`"):
        verdicts(text, "sane")


def test_an_assertion_outside_the_cone_still_counts():
    text = """node n(x: int) returns (); var k: int; let k = 0 -> pre k + 1; assert x > 0;
    assert k < 30; check "p" k < 40; tel"""
    results = prove_until(lambda found: "no run meets the assertion `" in str(found.diagnostics), node(text))
    assert (results["p"].verdict, results["p"].vacuous) == ("valid", True)
    assert "2:5: warning: the proof is vacuous from step 30 on" in str(results.diagnostics[0])
    endless = node(text.replace("k < 30", "k >= 0").replace("k < 40", "x >= 0"))
    assert not prove_until(lambda found: found["p"].vacuity_depth not in range(31), endless)["p"].vacuous


@pytest.mark.parametrize("solver", ["z3", "pysmt"])
def test_arithmetic_means_the_same_to_each_solver(solver):
    text = """node n(x: int; r: real) returns (); let
    check "euclid" x = -7 => x div 2 = -4 and x mod 2 = 1 and x div -2 = 4;
    check "floor" real(floor(r)) <= r;
    check "tenth" r = 0.1 => r * 3.0 = 0.3;
    check "third" r * 3.0 <> 1.0;
    tel"""
    assert verdicts(text, solver=solver) == {
        "euclid": "valid",
        "floor": "valid",
        "tenth": "valid",
        "third": "falsified",
    }


def test_a_search_for_a_dead_end_says_how_far_it_looked():
    text = 'node n(x: int) returns (k: int); let k = 0 -> pre k + 1; assert {}; check "p" k >= 0; tel'
    far = prove_until(lambda found: found["p"].vacuity_depth not in (0, 1), node(text.format("k < 5000")))["p"]
    endless = prove_until(lambda found: found["p"].vacuity_depth is None, node(text.format("x > 0")))["p"]
    assert not far.vacuous and 2 <= far.vacuity_depth <= 1024
    assert far.summary.endswith(f"not vacuous in the first {far.vacuity_depth:,} steps")
    assert (endless.vacuous, endless.vacuity_depth, "vacu" in endless.summary) == (False, None, False)


def test_a_name_selects_every_claim_stated_under_it():
    step = node(COUNT.format('check "a" k < 3; check "b" k < 4; check "c" k < 5;')).step
    a, b, c = step.properties
    step = replace(step, properties=[a, replace(b, name="a#2", stated_as="a"), replace(c, kind=ClaimKind.GUARANTEE)])

    def chosen(*names):
        return [claim.name for claim in select(step, names)[1]]

    assert chosen("a") == chosen("a", "a#2") == ["a", "a#2"]
    assert chosen("a#2") == ["a#2"]
    assert chosen() == ["a", "a#2", "c"]
