"""Counterparts of the programs in "Real-Time FRP", with the prelude and the shipped examples."""

import math

import pytest

import lustre_py
from lustre_py.errors import ProgramError
from lustre_py.reactive.machine.base import Stuck
from tests.reactive.support import checked, executable, run, steps_of
from tests.support import ROOT

_ = None
RED, BLUE, YELLOW = range(3)
HEADER = "calculus rtfrp\ndata Colour = Red | Blue | Yellow\n"
TYPES = {"x": "Int", "f": "Real", "time": "Real", "hot": "Bool", "e": "Maybe Int"}
TYPES |= dict.fromkeys(["left", "right", "key"], "Maybe ()")


def program(signal, inputs=()):
    return f"{HEADER}node main ({', '.join(f'{name} : {TYPES[name]}' for name in inputs)})\n  output y = {signal}\n"


def values(signal, steps=None, **inputs):
    return run(program(signal, inputs), inputs, steps)["y"]


def example(name, inputs=None, steps=None):
    result = steps_of((ROOT / "nodes" / name).read_text(), inputs, steps)
    assert result.fault is None
    assert result.claims and all(all(column) for column in result.claims.values())
    return result.flows


def test_the_whole_prelude_is_accepted():
    assert lustre_py.load(ROOT / "nodes/prelude/rtfrp.frp").warnings == []


# Section 2: the FRP programs, by way of section 6


def test_a_colour_changes_at_a_click():
    assert values("untilThen Red left Blue", left=[_, True, _, True, _]) == [RED, RED, BLUE, BLUE, BLUE]


def test_a_moving_ball_is_painted():
    ball = "lift2 (\\paint at -> (paint, at)) (untilThen Red left Blue) (ext (cos time, sin time))"
    flows = run(program(ball, ["left"]), {"left": [True, _, _]})
    assert list(flows.values()) == [[RED, BLUE, BLUE], *([f(t) for t in range(3)] for f in (math.cos, math.sin))]


@pytest.mark.parametrize(
    ("left", "key", "chosen"), [([True, _, _], [_, True, _], BLUE), ([_, True, _], [True, _, _], YELLOW)]
)
def test_the_first_of_two_events_chooses(left, key, chosen):
    signal = "Red switch on c = once (merge (tag left Blue) (tag key Yellow)) in c"
    assert values(signal, left=left, key=key) == [RED, chosen, chosen]


def test_every_event_chooses_again():
    signal = "Red switch on c = merge (tag left Blue) (tag right Yellow) in c"
    assert values(signal, left=[True, _, True, _], right=[_, True, True, _]) == [RED, BLUE, YELLOW, BLUE]


def test_a_predicate_event():
    assert values("untilThen Red (when (ext (time > 5.0))) Blue", steps=9) == [RED] * 7 + [BLUE] * 2


def test_position_and_velocity_under_a_force():
    signal = "let signal v = lift1 ((+) 1.0) (integral f) in lift1 ((+) 10.0) (integral v)"
    assert values(signal, f=[2.0] * 6) == [10, 10, 11, 12, 15, 20]


# Section 3: the forms


def test_input_time_ext_and_delay():
    assert values("x", x=[4, 5]) == [4, 5]
    assert values("time", steps=3) == [0, 1, 2]
    assert values("time", time=[0.5, 2.0]) == [0.5, 2.0]
    assert values("let signal old = delay 9 x in ext (old * 10 + x)", x=[1, 2, 3]) == [91, 12, 23]


def test_a_signal_does_not_age_before_it_is_switched_to():
    assert values("0 switch on n = e in delay n (delay (n + 1) 0)", e=[_, _, 7, _, _, _]) == [0, 0, 0, 7, 8, 0]


# Section 4: recursion


def test_a_body_accelerates_to_a_limit():
    signal = "let signal v = untilThen (integral f) (when (ext (v >= 50.0))) 50.0 in v"
    assert values(signal, f=[20.0] * 7) == [0, 0, 20, 40, 60, 50, 50]


def test_a_recursive_integral():
    assert values("let signal v = integral (ext ((f - v) / 2.0)) in v", f=[8.0] * 6) == [0, 0, 4, 8, 10, 10]


def test_the_running_maximum():
    assert values("rmax (-99) x", x=[-5, 2, 1, 7, 0]) == [-99, -5, 2, 2, 7]


def test_the_integral_agrees_with_the_papers_single_state():
    inputs = {"time": [1.0, 1.5, 3.5, 4.0, 8.0], "f": [2.0, 3.0, -4.0, 1.0, 0.0]}
    single_state = """let signal kept = delay (0.0, 0.0, 0.0)
      (ext (let (sum, rate, since) = kept in (sum + rate * (time - since), f, time)))
      in ext (let (sum, _, _) = kept in sum)"""
    assert values("integral f", **inputs) == values(single_state, **inputs) == [0, 0, 1, 7, 5]


def test_an_integral_is_reset_by_each_event():
    signal = "integral 1.0 switch on _ = left in integral 1.0"
    assert values(signal, left=[_, _, _, True, _, _, _, True, _]) == [0, 0, 1, 2, 0, 0, 1, 2, 0]


def test_the_first_listed_event_wins_a_jump():
    signal = "let continue { up n = ext n; down n = ext (0 - n) } in 0 until { e => down; ext (Just 1) => up }"
    assert values(signal, e=[5, 6, _]) == [0, -5, -5]
    assert values(signal, e=[_, 6, _]) == [0, 1, 1]


READS_ITSELF = program("let signal echo = ext echo in ext (echo + 0)")
GROWS = "let continue { again _ = %s } in 0 until { e => again }"
NESTED_IN_A_LET = program(GROWS % "let signal b = (delay 0 1) until { e => again } in delay 0 (ext (b + 1))", ["e"])
NESTED_IN_A_DELAY = program(GROWS % "delay 0 (1 until { e => again })", ["e"])


def test_a_signal_may_not_read_its_own_present():
    with pytest.raises(ProgramError, match="`echo` now depends on its own value now"):
        checked(READS_ITSELF)
    with pytest.raises(Stuck):
        run(READS_ITSELF, steps=1, rules=False)


@pytest.mark.parametrize(
    "signal",
    [
        "let signal v = (0 switch on _ = e in ext (v + 1)) in v",
        "let signal v = (let signal w = ext (v + 1) in w) in v",
        "let signal v = (let continue { k _ = ext (v + 1) } in 0 until { e => k }) in v",
    ],
)
def test_nor_may_it_after_a_switch_or_through_a_name(signal):
    with pytest.raises(ProgramError, match="`v` now depends on its own value now"):
        checked(program(signal, ["e"]))
    with pytest.raises(Stuck):
        run(program(signal, ["e"]), {"e": [1, _]}, rules=False)


@pytest.mark.parametrize("text", [NESTED_IN_A_LET, NESTED_IN_A_DELAY], ids=["let", "delay"])
def test_a_signal_may_not_wrap_itself_at_each_event(text):
    with pytest.raises(ProgramError, match="`again` is not in tail position"):
        checked(text)


def test_without_that_rule_the_machine_is_stuck():
    with pytest.raises(Stuck):
        run(NESTED_IN_A_LET, {"e": [1] * 5}, rules=False)


def test_such_a_signal_grows_in_a_calculus_that_allows_it():
    text = """
        more (x :: xs) = x + 1 :: delay (more (adv xs))
        b (Nothing :: es) = 0 :: delay (b (adv es))
        b (Just _ :: es) = 0 :: delay (more (b (adv es)))
        node main (e : Maybe Int)
          output y = b e
    """
    result = steps_of(text, {"e": [1, 1, _, 1, _]})
    assert result.flows["y"] == [0, 1, 2, 2, 3]
    assert result.live_cells == [1, 2, 3, 3, 4]


def test_a_named_signal_may_not_use_itself():
    with pytest.raises(ProgramError, match="`b` uses itself"):
        checked(f"{HEADER}signal b ev = untilThen 0 ev (lift1 ((+) 1) (b ev))\n")


# Section 5: the bound


@pytest.mark.parametrize("name", ["integral.frp", "thermostat.frp"])
def test_the_state_stays_within_its_bound(name):
    text = (ROOT / "nodes" / name).read_text()
    assert 0 < max(steps_of(text, steps=200).live_cells) <= executable(text).cell_bound


# Section 6: the operators


def test_lifting():
    assert values("lift0 7", steps=2) == [7, 7]
    assert values("lift1 abs x", x=[-1, 2]) == [1, 2]
    assert values("lift2 (-) x (delay 0 x)", x=[1, 4, 9]) == [1, 3, 5]


def test_snapshot():
    flows = run(program("snapshot e x", ["e", "x"]), {"e": [_, 1, _, 2], "x": [10, 20, 30, 40]})
    assert list(flows.values()) == [[_, 1, _, 2], [_, 20, _, 40]]


def test_never_and_once():
    assert values("untilThen 1 never 2", steps=3) == [1, 1, 1]
    assert values("once e", e=[_, 4, 5, _, 6]) == [_, 4, _, _, _]


def test_until_then_does_not_restart():
    assert values("untilThen 0 left (delay 1 2)", left=[True, _, True, _]) == [0, 1, 2, 2]


def test_when():
    assert values("when hot", hot=[True, True, False, True]) == [True, _, _, True]


# The shipped examples


def test_the_integral_example():
    flows = example("integral.frp", steps=100)
    assert flows["cruise"][:14] == [0, *range(0, 55, 5), 50, 50]
    assert flows["speed"][:6] == pytest.approx([0, 0, 2, 4, 5.8, 7.4])
    assert flows["speed"][-1] == pytest.approx(20, abs=0.001)
    assert flows["distance"][:7] == pytest.approx([0, 0, 0, 0, 2, 6, 11.8])
    assert flows["record"][1:] == flows["speed"][:-1]


def test_the_thermostat_example():
    flows = example("thermostat.frp", steps=25)
    assert flows["temperature"] == [18] + [19, 20, 21, 22, 21.5, 21, 20.5, 20, 19.5, 19, 18.5, 18] * 2
    assert flows["heater"] == [0] + ([0] * 4 + [1] * 8) * 2


def test_the_operators_example():
    assert example("operators.frp", {"level": [3, 7, 2, 9], "key": [_, 1, 2, _]}) == {
        "doubled": [6, 14, 4, 18],
        "change": [3, 4, -5, 7],
        "reading": [_, 7, 2, _],
        "first": [_, 1, _, _],
        "alarm": [_, True, _, True],
        "lamp": [0, 0, 1, 1],
    }
