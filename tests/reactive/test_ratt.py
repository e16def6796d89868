"""The programs of the Simply RaTT paper, the prelude that holds its library, and the shipped example."""

import random
from pathlib import Path

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from lustre_py.includes import library_folder
from lustre_py.reactive.machine.base import Stuck
from tests.reactive.support import checked, run, steps_of

NODES = Path(library_folder())
T, F = True, False
INPUTS = {"x": [2, 11, 5, 1, 7], "go": [F, T, T, F, T]}


def program(output, definitions=""):
    return f"calculus ratt\n{definitions}\nnode main (x : Int, go : Bool)\n  output y = {output}\n"


def test_the_whole_prelude_keeps_to_the_rules():
    path = NODES / "prelude" / "ratt.frp"
    prelude = checked(path.read_text(), path=path)
    assert not prelude.warnings
    assert all(definition.signature for definition in prelude.own)


AT = "at k = box (\\xs -> unbox first (unbox (filter (box (\\n -> n == k))) xs))\n"
PAIR = "unbox occurrence (unbox (mapEv (box (\\(a, b) -> 100 * a + b))) (unbox await ({}) ({})))"
ADDERS = "unbox (map (box (\\n m -> n + m))) x"
GAPS = "(unbox when go (unbox flow x))"

ACCEPTED = {
    "zeros as a fixed point": ("unbox nought", "nought # = 0 :: nought", [0] * 5),
    "zeros by const": ("unbox zeros", "", [0] * 5),
    "map": ("unbox (map (box (\\n -> n + 1))) x", "", [3, 12, 6, 2, 8]),
    "from with progress": (
        "unbox up 3",
        "up # n = n :: delay (adv up (progress (n + 1)))",
        [3, 4, 5, 6, 7],
    ),
    "from": ("unbox from 3", "", [3, 4, 5, 6, 7]),
    "nats": ("unbox nats", "", [0, 1, 2, 3, 4]),
    "a box applied to a box": ("unbox (apply sum nats)", "apply f v = box (unbox f (unbox v))", [0, 1, 3, 6, 10]),
    "a box applied to stable data": (
        "unbox (apply from 6)",
        "apply f v = box (unbox f (promote v))",
        [6, 7, 8, 9, 10],
    ),
    "a stream of functions": (f"unbox strApp ({ADDERS}) (unbox nats)", "", [2, 12, 7, 4, 11]),
    "sum as a fixed point": (
        "unbox total 0 x",
        "total # t (n :: ns) = t + n :: (total <#> t + n <*> ns)",
        [2, 13, 18, 19, 26],
    ),
    "sum by scan": ("unbox sum x", "", [2, 13, 18, 19, 26]),
    "history as explicit state": (
        "unbox (scan (box (\\seen n -> Cons n seen))) Nil x",
        "",
        ["[2]", "[11, 2]", "[5, 11, 2]", "[1, 5, 11, 2]", "[7, 1, 5, 11, 2]"],
    ),
    "zip and split": (
        "let (a, b) = unbox split (unbox zip x (unbox nats)) in unbox (zipWith (box (\\p q -> p - q))) a b",
        "",
        [2, 10, 3, -2, 3],
    ),
    "iter": ("unbox (iter (box (\\n -> 2 * n))) 1", "", [1, 2, 4, 8, 16]),
    "iter over streams": (
        "unbox (map (box (\\s -> head s))) (unbox (iterLater (box (\\s -> tail s))) x)",
        "",
        INPUTS["x"],
    ),
    "unfold": ("unbox (unfold (box (\\n -> (n * n, delay (n + 1))))) 1", "", [1, 4, 9, 16, 25]),
    "filter": ("unbox (filter (box (\\n -> n > 4))) x", "", [None, 11, 5, None, 7]),
    "fromMaybe": (f"unbox (fromMaybe (box 0)) {GAPS}", "", [0, 11, 5, 0, 7]),
    "first": (f"unbox occurrence (unbox first {GAPS})", "", [None, 11, None, None, None]),
    "switch": (
        "unbox switch x (unbox (mapEv (box (\\n -> unbox from (10 * n)))) (unbox (at 5) x))",
        AT,
        [2, 11, 50, 51, 52],
    ),
    "await, left first": (PAIR.format("unbox (at 11) x", "unbox (at 1) x"), AT, [None, None, None, 1101, None]),
    "await, right first": (PAIR.format("unbox (at 1) x", "unbox (at 11) x"), AT, [None, None, None, 111, None]),
    "await, both at once": (PAIR.format("unbox (at 5) x", "unbox (at 5) x"), AT, [None, None, 505, None, None]),
    "eventApp": (
        "unbox occurrence (unbox (eventApp (box 3)) (unbox (mapEv (box (\\n m -> n * m))) (unbox (at 5) x)))",
        AT,
        [None, None, 15, None, None],
    ),
    "accum": (
        "unbox (map (box (\\e -> case e of { Val v -> v; Wait _ -> 0 }))) (unbox (accum (box 3)) (unbox events x))",
        "events = map (box (\\n -> Val (\\m -> n * m)))",
        [6, 33, 15, 3, 21],
    ),
    "basicClock": ("unbox basicClock", "", [T] * 5),
    "never": ("unbox never", "", [F] * 5),
    "everyNth": ("unbox (everyNth 2) (unbox basicClock)", "", [F, T, F, T, F]),
    "everyNth of a slow clock": ("unbox (everyNth 3) go", "", [F, F, F, F, T]),
    "when": (GAPS, "", [None, 11, 5, None, 7]),
    "clockOf": (f"unbox clockOf {GAPS}", "", INPUTS["go"]),
    "nats as a flow": ("unbox up 0", "up # n = Just n :: (up <#> n + 1)", [0, 1, 2, 3, 4]),
    "current": (f"unbox current {GAPS}", "", [None, 11, 5, 5, 7]),
    "edge": ("unbox edge (unbox flow go)", "", [F, T, F, F, T]),
    "edge on a slow clock": (
        "unbox edge (unbox when go (unbox flow (unbox (map (box (\\n -> n > 5))) x)))",
        "",
        [None, F, F, None, T],
    ),
    "counter": (
        "unbox (counter 10 2) 0 (unbox when go (unbox flow go)) (unbox fives x)",
        "fives = map (box (\\n -> if n == 5 then Just true else Nothing))",
        [0, 2, 10, 10, 12],
    ),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_what_the_paper_accepts_runs(name):
    output, definitions, expected = ACCEPTED[name]
    assert run(program(output, definitions), INPUTS)["y"] == expected


def refused(output, definitions, words):
    text = program(output, definitions)
    with pytest.raises(ProgramError, match=words):
        checked(text)
    return text


def test_leaky_nats_is_refused_and_does_grow():
    definition = "leakyNats # = 0 :: (delay (unbox (map (box (\\n -> n + 1)))) <*> leakyNats)"
    text = refused("unbox leakyNats", definition, "`unbox` cannot stand under a `delay`")
    result = steps_of(text, INPUTS, rules=False)
    assert result.flows["y"] == [0, 1, 2, 3, 4]
    assert result.live_cells == sorted(set(result.live_cells))


def test_leaky_is_refused_and_gets_stuck_at_its_third_step():
    definition = (
        "leaky # p = true :: delay (adv (if p () then leaky else leaky) (\\_ -> head (adv leaky (\\_ -> true))))"
    )
    text = refused("unbox leaky (\\_ -> true)", definition, "no function can be made under a `delay`")
    with pytest.raises(Stuck, match="dropped, at step 2"):
        run(text, INPUTS, rules=False, hoisting=False)


# A kept stream does no harm until its tail is advanced, which this does.
PROBE = "probe # n (s :: ss) = n :: delay (adv probe (head (adv (tail s))) (adv ss))\n"


@pytest.mark.parametrize(
    ("output", "definitions", "words"),
    [
        ("unbox keep x", "keep # s = s :: (keep <#> s)", "needs a stable type"),
        ("unbox keep x", "keep # s = s :: (keep <*> delay s)", "needs a stable type"),
        ("unbox (const (box x))", "", "`x` is not initial"),
    ],
    ids=["scary_const", "a delay for any type", "a box for any type"],
)
def test_keeping_a_stream_is_refused_and_reads_the_dropped_heap(output, definitions, words):
    text = refused(f"unbox probe 0 ({output})", PROBE + definitions, words)
    with pytest.raises(Stuck, match="dropped"):
        run(text, INPUTS, rules=False)


def test_iter_cannot_keep_a_stream():
    with pytest.raises(ProgramError, match="`iter` keeps a value for later steps"):
        checked(program("unbox (iter (box (\\s -> s))) x"))


def test_reading_the_future_is_refused_and_gets_stuck():
    text = refused("adv (tail x)", "", "`adv` needs a tick")
    with pytest.raises(Stuck, match="not come yet"):
        run(text, INPUTS, rules=False)


@pytest.mark.slow
def test_recursion_without_a_fixed_point_is_refused_and_never_ends():
    text = refused("unbox (loop 0)", "loop n = box (0 :: tail (unbox (loop n)))", "`loop` can call itself for ever")
    with pytest.raises(RunError, match="nested too deeply"):
        run(text, INPUTS, rules=False)


def test_a_number_is_kept_without_progress():
    """The paper rejects this `from`. Here `progress` is implied on stable variables."""
    assert run(program("unbox up 0", "up # n = n :: (up <*> delay (n + 1))"), INPUTS)["y"] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("output", "definitions", "words", "expected"),
    [
        ("unbox twice 0", "twice # n = n :: delay (n :: delay (unbox from n))", "one tick at most", [0, 0, 0, 1, 2]),
        ("0 :: (delay (\\s -> s) <*> tail x)", "", "no function can be made", [0, 11, 5, 1, 7]),
    ],
    ids=["two ticks", "a delayed function"],
)
def test_what_only_rattus_accepts_is_refused_though_it_is_harmless(output, definitions, words, expected):
    assert run(refused(output, definitions, words), INPUTS, rules=False)["y"] == expected


def test_a_fixed_point_cannot_change_its_initial_arguments():
    definition = "inTurn f g # (n :: ns) = unbox f n :: (inTurn g f <*> ns)"
    with pytest.raises(ProgramError, match="inTurn f g"):
        checked(program("unbox (inTurn (box abs) (box abs)) x", definition))


IN_LUSTRE = """
node main(x: int; c, reset: bool) returns (third: bool; sampled: int when c; held: int; rise: bool; rises: int);
var phase: int;
let
  phase = 0 -> (pre phase + 1) mod 3;
  third = phase = 2;
  sampled = x when c;
  held = current sampled;
  rise = false -> c and not pre c;
  rises = if reset then 0 else (0 -> pre rises) + (if rise then 1 else 0);
tel
"""


@pytest.mark.parametrize("starts_high", [False, True])
def test_the_example_agrees_with_lustre_in_constant_space(starts_high):
    generator = random.Random(1)
    inputs = {
        "x": [generator.randrange(100) for _ in range(200)],
        "c": [starts_high] + [generator.random() < 0.5 for _ in range(199)],
        "reset": [generator.random() < 0.05 for _ in range(200)],
    }
    node = lustre_py.loads(IN_LUSTRE).node()
    expected = node.run(inputs)
    result = steps_of((NODES / "lustre.frp").read_text(), inputs)
    assert result.flows == {name: expected[name].tolist() for name in node.outputs}
    assert all(map(all, result.claims.values()))
    assert len(set(result.live_cells)) == 1
