"""Timers, what a node keeps alive, streams without a permission, timeless functions, and warnings of time leaks."""

from fractions import Fraction

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from lustre_py.reactive.runner import Runner
from tests.reactive.support import checked, executable, run, steps_of

_ = None
TIMED = """
calculus rizzo
ticks every = scan (\\n _ -> n + 1) (-1) (() :: mkSig (wait (timer every)))
node main (interval : Int)
  output y = switchR (ticks 250) (map (\\every _ -> ticks every) |> mkSig (wait interval))
"""


def test_a_timer_is_a_column():
    assert run(TIMED, {"interval": [_, _, 40, _], "timer#1": [True, True, _, True], "timer#2": [_, _, _, True]}) == {
        "y": [1, 2, 0, 1]
    }


def test_only_live_timers_are_listed():
    runner = Runner(executable(TIMED))
    assert runner.machine.timers() == {"timer#1": Fraction(1, 4)}
    runner.advance({"interval": [40]}, 1)
    assert runner.machine.timers() == {"timer#2": Fraction(1, 25)}
    assert {name: runner.node.channel(name).units[0].name for name in runner.machine.channels} == {"timer#2": "timer#2"}


def test_a_timer_needs_an_interval():
    with pytest.raises(RunError, match="at least 1 millisecond"):
        run(TIMED, {"interval": [0]})


def test_what_is_shown_does_not_renumber_channels():
    text = """calculus rizzo
follow k = switchR (const 0) (map (\\_ _ -> 0 :: mkSig (wait (chan "box"))) |> mkSig (wait k))
node main (open : ())
  let left = follow open
  output right = follow open
"""
    node, inputs = lustre_py.loads(text, language="frp").node(), {"open": [True, _], "box#2": [_, 5]}
    assert list(node.run(inputs)["right"]) == list(node.run(inputs, show=["left", "right"])["right"]) == [0, 5]


OWN_STREAM = """calculus bounded
data Seq = Seq Int (Later Seq)
count n = Seq n (delay (count (n + 1)))
shown (Seq n rest) u = cons u n (shown (adv rest) u)
node main () cells u
  output y = shown (count 0) u
"""


def test_a_stream_under_another_name_withdraws_the_bound_and_is_counted():
    (warning,) = checked(OWN_STREAM).warnings
    assert "`Seq` recurs under `Later`" in warning.message
    promise = lustre_py.loads(OWN_STREAM, language="frp").node().promise
    assert promise.cells is None and "never more live streams" not in promise.text
    assert steps_of(OWN_STREAM, steps=3).live_cells == [2, 2, 2]


@pytest.mark.parametrize(
    ("declarations", "is_stream"),
    [
        ("data T = End | T (Maybe (Later (List T)))", True),
        ("data Soon a = Soon (Later a)\ndata T = End | T (Soon T)", True),
        ("data U = U (Later T)\ndata T = End | T U", True),
        ("data T = End | T (Int -> Later T)", True),
        ("data T = End | T (Later Int) T", False),
        ("data P a b = P a (Later b)\ndata T = End | T (P T Int)", False),
        ("data T = End | T (Str T)", False),
    ],
)
def test_which_data_is_a_stream(declarations, is_stream):
    assert checked(f"calculus bounded\n{declarations}\nend = End").calculus.keeps_bound != is_stream


def test_ratt_uses_timeless_functions_anywhere():
    text = """
        calculus ratt
        double n = foldl (+) 0 [n, n]
        go # n (m :: ms) = n :: delay (adv go (double n) (adv ms))
        node main (m : Maybe Int)
          output y = unbox (map (box (withDefault 0))) m
          output z = unbox go 1 m
    """
    assert run(text, {"m": [_, 2, _]}) == {"y": [0, 2, 0], "z": [1, 2, 4]}


def test_ratt_still_bars_a_function_that_reaches_a_modality():
    with pytest.raises(ProgramError, match="initial data"):
        checked("calculus ratt\nboxed n = const (box n)\nvia n = boxed n\nf # x = fst (x, via 1) :: (f <#> 1)")


LEAKS = {
    "itself": "s = 0 :: delay (map (box (\\n -> n + 1)) s)",
    "a named stage": "up = map (box (\\n -> n + 1))\ns = 0 :: delay (let rest = up s in rest)",
    "its result": "f (x :: xs) = x :: delay (map (box (\\n -> n + x)) (f (adv xs)))",
    "its argument": "f (x :: xs) = x :: delay (f (scan (box (+)) 0 (adv xs)))",
    "a box": "f g (x :: xs) = unbox g x :: (delay (f (box (\\n -> unbox g (n + x)))) <*> xs)",
    "a local box": "s = let go g = unbox g :: delay (go (box (unbox g + 1))) in go (box 0)",
}
STEADY = {
    "state": "s = let go n = n :: delay (go (n + 1)) in go 0",
    "a fresh box": "f g (x :: xs) = unbox g :: delay (f (box x) (adv xs))",
    "swapped boxes": "f g h = unbox g :: delay (f h g)",
    "a stage on the way out": "f (x :: xs) = x :: delay (if x > 0 then map (box abs) (adv xs) else f (adv xs))",
    "a timeless choice": "f (x :: xs) = x :: delay (withDefault (f (adv xs)) Nothing)",
}


@pytest.mark.parametrize("text", LEAKS.values(), ids=LEAKS)
def test_a_time_leak_gets_a_warning(text):
    assert ["a time leak" in warning.message for warning in checked(text).warnings] == [True]


@pytest.mark.parametrize("text", STEADY.values(), ids=STEADY)
def test_steady_recursion_gets_none(text):
    assert checked(text).warnings == []


SWITCHES = {
    "switch": (
        """own (now :: rest) d = now :: (next |> sync rest d)
          where next (Fst s) = own s d
                next (Snd new) = new
                next (Both _ new) = new""",
        "{} xs (mkSig (wait b))",
    ),
    "zip": (
        """own l r = (head l, head r) :: (next |> sync (tail l) (tail r))
          where next (Fst l') = own l' r
                next (Snd r') = own l r'
                next (Both l' r') = own l' r'""",
        "{} xs (0 :: mkSig (wait b))",
    ),
    "switchS": (
        """own (now :: rest) d = now :: (next |> sync rest d)
          where next (Fst s) = own s d
                next (Snd make) = make now
                next (Both _ make) = make now""",
        "{} xs (adding |> wait b)",
    ),
    "switchR": (
        """own (now :: rest) d = now :: (next |> sync rest d)
          where next (Fst s) = own s d
                next (Snd (make :: more)) = own (make now) more
                next (Both _ (make :: more)) = own (make now) more""",
        "{} xs (map adding |> mkSig (wait b))",
    ),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_a_switch_with_a_named_continuation_equals_the_preludes(name):
    definition, use = SWITCHES[name]
    text = f"calculus rizzo\n{definition}\nadding n last = const (n + last)\nnode main (a : Int, b : Int)\n"
    text += "  let xs = 0 :: mkSig (wait a)\n  output y = "
    inputs = {"a": [1, 2, 3, _, 5], "b": [_, _, 10, 20, _]}
    assert run(text + use.format("own"), inputs) == run(text + use.format(name), inputs)
