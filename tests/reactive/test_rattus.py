"""The programs of the Rattus paper, the prelude that holds its library, and the shipped examples."""

import random
from pathlib import Path

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from lustre_py.includes import library_folder
from lustre_py.reactive.machine.base import Stuck
from tests.reactive.support import checked, run, steps_of

NODES = Path(library_folder())
INPUTS = {"x": [2, 11, 5, 1, 7], "go": [False, False, True, False, True]}
SUMS = [2, 13, 18, 19, 26]


def program(output, definitions=""):
    return f"{definitions}\nnode main (x : Int, go : Bool)\n  output y = {output}\n"


def example(name):
    return (NODES / f"{name}.frp").read_text()


def bits(text):
    return [letter == "t" for letter in text]


def coins(seed, *names, chance=0.3, steps=200):
    generator = random.Random(seed)
    return {name: [generator.random() < chance for _ in range(steps)] for name in names}


def test_the_whole_prelude_keeps_to_the_rules():
    path = NODES / "prelude" / "rattus.frp"
    prelude = checked(path.read_text(), path=path)
    assert not prelude.warnings
    assert all(definition.signature for definition in prelude.own)


LIST = "(Cons 1 (Cons 2 (Cons 3 Nil)))"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (f"foldr (\\n rest -> n + 10 * rest) 0 {LIST}", 321),
        (f"foldl (\\before n -> 10 * before + n) 0 {LIST}", 123),
        (f"length {LIST}", 3),
        (f"append {LIST} (Cons 4 Nil)", "[1, 2, 3, 4]"),
        (f"reverse {LIST}", "[3, 2, 1]"),
        (f"mapList (\\n -> n * n) {LIST}", "[1, 4, 9]"),
        (f"filterList (\\n -> n /= 2) {LIST}", "[1, 3]"),
        (f"append (takeList 2 {LIST}) (takeList 9 {LIST})", "[1, 2, 1, 2, 3]"),
        (f"append (dropList 2 {LIST}) (dropList 9 {LIST})", "[3]"),
        ("maybe 5 abs Nothing + maybe 0 abs (Just (-20))", 25),
        ("withDefault 5 Nothing + withDefault 0 (Just 20)", 25),
        ("isJust (Just 1) && not (isJust Nothing)", True),
    ],
)
def test_lists_and_maybe(expression, value):
    assert run(program(f"const ({expression})"), INPUTS)["y"][0] == value


ON_GO = "onGo value go = map (box (\\b -> if b then Just (unbox value) else Nothing)) go\n"
SUMMING = "sums xs = scan (box (\\a b -> a + b)) 0 xs\n"
REALS = "(const 0.5) (map (box real) x)"
TWO_TICKS = """
relay : Later (Str Int) -> Later (Str Int)
relay xs = delay (head (adv xs) :: relay (delay (adv (tail (adv xs)))))
"""
FUNCTION_UNDER_A_TICK = """
leaky : (() -> Bool) -> Str Bool
leaky p =
  let again = delay leaky in
  true :: delay (adv (if p () then again else again) (\\_ -> head (adv again (\\_ -> true))))
"""
TREES = """
data Tree a = Next a (Later (Tree a)) | Gone | Split (Tree a) (Tree a)
alive Gone = Nil
alive (Next v rest) = Cons (v, rest) Nil
alive (Split l r) = append (alive l) (alive r)
forest trees =
  let now = foldr (\\tree others -> append (alive tree) others) Nil trees in
  mapList fst now :: delay (forest (adv (laterList (mapList snd now))))
fading n = if n == 0 then Gone else Next n (delay (fading (n - 1)))
"""

ACCEPTED = {
    "constInt": ("same 3", "same : Int -> Str Int\nsame n = n :: delay (same n)", [3] * 5),
    "inc": ("inc x", "inc (n :: ns) = n + 1 :: delay (inc (adv ns))", [3, 12, 6, 2, 8]),
    "inc by map": ("map (box (\\n -> n + 1)) x", "", [3, 12, 6, 2, 8]),
    "const": ("const 4", "", [4] * 5),
    "constBox of a stream": ("map (box head) (constBox (box (from 8)))", "", [8] * 5),
    "map by local recursion": (
        "each (box (\\n -> 2 * n)) x",
        "each f = let loop (v :: vs) = unbox f v :: delay (loop (adv vs)) in loop",
        [4, 22, 10, 2, 14],
    ),
    "a sum that waits": (
        "0 :: delay (const (adv (plusOne (delay 4))))",
        "plusOne n = delay (adv n + 1)",
        [0] + [5] * 4,
    ),
    "adv undoes delay": ("0 :: delay (const (adv (delay (1 + 1))))", "", [0, 2, 2, 2, 2]),
    "a boxed delay": (
        "reopen 0 (box (delay 1))",
        "reopen n b = n :: delay (reopen (n + adv (unbox b)) b)",
        [0, 1, 2, 3, 4],
    ),
    "two ticks": (
        "let far = delay (delay 9) in 0 :: delay (1 :: delay (const (adv (adv far))))",
        "",
        [0, 1, 9, 9, 9],
    ),
    "a delayed function": ("0 :: (delay (\\s -> s) <*> tail x)", "", [0, 11, 5, 1, 7]),
    "adv inside a delayed function": (
        "0 :: (shifted (box (delay from)) <#> 4)",
        "shifted f = delay (\\n -> adv (unbox f) (n + 1))",
        [0, 5, 6, 7, 8],
    ),
    "stutter": ("twice 0", "twice n = n :: delay (n :: delay (twice (n + 1)))", [0, 0, 1, 1, 2]),
    "from": ("from 3", "", [3, 4, 5, 6, 7]),
    "unfold": ("unfold (box (\\n -> 2 * n)) 1", "", [1, 2, 4, 8, 16]),
    "zip": ("map (box (\\(a, b) -> a - b)) (zip x (from 0))", "", [2, 10, 3, -2, 3]),
    "zipWith": ("zipWith (box (\\a b -> a - b)) x (from 0)", "", [2, 10, 3, -2, 3]),
    "scan": ("sums x", SUMMING, SUMS),
    "scan from its seed": ("shift 0 (sums x)", SUMMING, [0, *SUMS[:-1]]),
    "sums by local recursion": (
        "sums x",
        "sums = let loop t (n :: ns) = t + n :: delay (loop (t + n) (adv ns)) in loop 0",
        SUMS,
    ),
    "integral": (f"integral 1.0 {REALS}", "", [2.0, 7.5, 10.0, 10.5, 14.0]),
    "trigger": ("trigger (box (\\n -> n > 5)) x", "", [None, 11, None, None, 7]),
    "triggerMap": ("triggerMap (box (\\b -> if b then Just 1 else Nothing)) go", "", [None, None, 1, None, 1]),
    "switch": ("switch x (onGo (box (from 50)) go)", ON_GO, [2, 11, 50, 51, 50]),
    "switch once": ("switchOnce x (onGo (box (from 50)) go)", ON_GO, [2, 11, 50, 51, 52]),
    "switchTrans": ("switchTrans sums (onGo (box sums) go) x", ON_GO + SUMMING, [2, 13, 5, 6, 7]),
    "dswitchTrans on its own output": (
        "saw",
        SUMMING
        + "saw = dswitchTrans sums (delay (onGo (box sums) (map (box (\\n -> n == 2)) saw))) (const 1)\n"
        + ON_GO,
        [1, 2, 1, 2, 1],
    ),
    "objTrans": (
        "objTrans (map (box act) x) Nil x",
        SUMMING + "act n = if n == 1 then Just Remove else if n < 6 then Just (Add sums) else Nothing",
        ["[2]", "[13]", "[18, 5]", "[6]", "[13]"],
    ),
    "objects that split and end": (
        "forest (Cons (Next 9 (delay (Split (fading 1) (fading 3)))) Nil)",
        TREES,
        ["[9]", "[1, 3]", "[2]", "[1]", "[]"],
    ),
    "arrBox and compose": (
        f"runSF (compose (arrBox (box (\\v -> 2.0 * v))) (integralSF 0.0)) {REALS}",
        "",
        [2.0, 13.0, 18.0, 19.0, 26.0],
    ),
    "first, second and fanout": (
        f"runSF (compose (fanout (arr (box abs)) (integralSF 0.0)) both) {REALS}",
        "both = compose (first (integralSF 9.0)) (compose (second (arr (box (\\v -> 2.0 * v)))) minus)\n"
        "minus = arr (box (\\(a, b) -> a - b))",
        [8.0, 2.5, 0.0, -0.5, -4.0],
    ),
    "loopPre": ("runSF (loopPre 0 (arr (box (\\(n, t) -> (t + n, delay (t + n)))))) (const 1.0) x", "", SUMS),
    "switchSF": (
        "runSF (switchSF (arr (box watch)) (box (\\k -> arr (box (\\n -> k * n))))) (const 1.0) x",
        "watch n = (n, if n == 5 then Just 10 else Nothing)",
        [2, 11, 50, 10, 70],
    ),
    "rSwitch": (
        "runSF (rSwitch (integralSF 0.0)) (const 0.5) (zip (const 2.0) (onGo (box (integralSF 10.0)) go))",
        ON_GO,
        [1.0, 2.0, 11.0, 12.0, 11.0],
    ),
    "two ticks over an old tail": ("0 :: relay (delay (from 1))", TWO_TICKS, [0, 1, 2, 3, 4]),
    "the leaky of Simply RaTT": ("leaky (\\_ -> true)", FUNCTION_UNDER_A_TICK, [True] * 5),
    "an explicit buffer": (
        "map (box (foldr (\\a b -> a + b) 0)) (history x)",
        "history = scan (box (\\seen n -> Cons n seen)) Nil",
        SUMS,
    ),
    "alterMap": (
        "inTurn (box (\\n -> 0 - n)) (box abs) x",
        "inTurn f g (n :: ns) = unbox f n :: delay (inTurn g f (adv ns))",
        [-2, 11, -5, 1, -7],
    ),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_what_the_paper_accepts_runs(name):
    output, definitions, expected = ACCEPTED[name]
    assert run(program(output, definitions), INPUTS)["y"] == expected


@pytest.mark.parametrize("name", ["two ticks over an old tail", "the leaky of Simply RaTT"])
def test_without_hoisting_an_accepted_program_reads_the_dropped_heap(name):
    with pytest.raises(Stuck, match="dropped"):
        run(program(*ACCEPTED[name][:2]), INPUTS, hoisting=False)


# A kept stream does no harm until its tail is advanced, which this does.
PROBE = "probe n (s :: ss) = n :: delay (probe (head (adv (tail s))) (adv ss))\n"
DROPPED, FUTURE, ENDLESS = (Stuck, "dropped"), (Stuck, "not come yet"), (RunError, "nested too deeply")

REFUSED = {
    "tomorrow": ("tomorrow x", "tomorrow (_ :: xs) = adv xs", "`adv` needs a tick", FUTURE),
    "loop": (
        "loop 0",
        "loop : Int -> Str Int\nloop n = 0 :: tail (loop n)",
        "`loop` can call itself for ever",
        ENDLESS,
    ),
    "leakyConst": ("probe 0 (keep x)", PROBE + "keep v = v :: delay (keep v)", "needs a stable type", DROPPED),
    "leakyConst at any type": (
        "probe 0 (keep x)",
        PROBE + "keep : a -> Str a\nkeep v = v :: delay (keep v)",
        "`v`.*cannot be kept past this `delay`",
        DROPPED,
    ),
    "a stream in a box": ("probe 0 (constBox (box x))", PROBE, "`x` is a stream.*in this `box`", DROPPED),
    "leakyMap": (
        "probe 0 (each (\\_ -> x) x)",
        PROBE + "each f = let loop (v :: vs) = f v :: delay (loop (adv vs)) in loop",
        "`f` is a function.*local recursive function `loop`",
        DROPPED,
    ),
    "arr without a box": (
        "probe 0 (runSF (lift (\\_ -> x)) (const 1.0) x)",
        PROBE + "lift f = SF (\\_ v -> (f v, delay (lift f)))",
        "`f` is a function.*past this `delay`",
        DROPPED,
    ),
    "the loop of arrows": (
        "runSF (tie (arr (box (\\pair -> pair)))) (const 1.0) x",
        "knot f dt v = stepSF f dt (v, snd (fst (knot f dt v)))\n"
        "tie f = SF (\\dt v -> let ((out, _), next) = knot f dt v in (out, delay (tie (adv next))))",
        "`knot` can call itself for ever",
        ENDLESS,
    ),
    "adv of what is bound after the tick": (
        "0 :: delay (let later = tail (adv (tail x)) in adv later)",
        "",
        "`later` is bound under the `delay`",
        FUTURE,
    ),
    "a loop that reads one location for ever": (
        "0 :: reread (delay (box 0))",
        "reread b = delay (let loop n = unbox (adv b) :: delay (loop n) in loop 0)",
        "`adv` needs a tick",
        DROPPED,
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_the_paper_rejects_is_refused_and_does_go_wrong(name):
    output, definitions, refusal, (fault, words) = REFUSED[name]
    text = program(output, definitions)
    with pytest.raises(ProgramError, match=refusal):
        checked(text)
    with pytest.raises(fault, match=words):
        run(text, INPUTS, rules=False)


def test_const_cannot_keep_a_stream():
    with pytest.raises(ProgramError, match="`const` keeps a value for later steps"):
        checked(program("const x"))


def test_the_counter_agrees_with_lustre():
    inputs = coins(1, "increment", chance=0.7) | coins(2, "reset", chance=0.1)
    expected = lustre_py.loads((NODES / "counter.lus").read_text()).node().run(inputs)["count"].tolist()
    assert run(example("counter"), inputs) == {"count": expected}
    assert max(expected) > 5


def test_the_filter_closes_a_quarter_of_the_gap_at_each_step():
    assert run(example("filter"), {"x": [64.0, 64.0, 64.0, 1.0]}) == {"y": [16.0, 28.0, 37.0, 28.0]}


def test_the_ball_of_the_arrows_bounces_and_is_reset():
    flows = run(example("arrows"), {"reset": bits("........t...")})
    assert flows == {"position": [1.0, 2.0, 3.0, 2.0, 1.0, 0.0, 1.0, 2.0, 1.0, 2.0, 3.0, 2.0]}


def pong(steps, **pressed):
    inputs = {name: bits(pressed.get(name, "").ljust(steps)) for name in ("left", "right", "serve", "remove")}
    return run(example("pong"), inputs)


def test_pong_returns_a_ball_that_meets_the_paddle():
    there_and_back = ["[(4, 0)]", "[(5, 1)]", "[(6, 2)]", "[(7, 3)]", "[(8, 4)]", "[(7, 3)]", "[(6, 2)]", "[(5, 1)]"]
    assert pong(10, serve="t")["balls"] == [*there_and_back, "[(4, 0)]", "[(3, 1)]"]


def test_pong_loses_a_ball_that_the_paddle_misses():
    flows = pong(11, serve="t", left=".ttttt")
    assert flows["paddle"] == [4, 3, 2, 1] + [0] * 7
    assert flows["count"] == [1] * 9 + [0, 0]


def test_pong_has_three_balls_at_most_and_removes_the_oldest():
    flows = pong(6, serve="tttt.t", remove="....t")
    assert flows["count"] == [1, 2, 3, 3, 2, 3]
    assert flows["balls"][4] == "[(7, 3), (6, 2)]"


def test_pong_with_one_ball_that_a_button_resets():
    node = """
node single (reset : Bool)
  let served = map (box (\\b -> if b then Just (ball (4, 0) (1, 1)) else Nothing)) reset
  output row = map (box snd) (switchTrans (ball (4, 0) (1, 1)) served (const 4))
"""
    assert run(example("pong") + node, {"reset": bits("...t...")}) == {"row": [0, 1, 2, 0, 1, 2, 3]}


def test_the_cells_of_pong_follow_its_balls():
    result = steps_of(example("pong"), coins(3, "left", "right", "serve", "remove", steps=600))
    counts = result.flows["count"]
    steady = {(now, live) for before, now, live in zip(counts, counts[1:], result.live_cells[1:]) if before == now}
    least = [min(live for count, live in steady if count == balls) for balls in range(4)]
    assert least == sorted(set(least))
    assert max(result.live_cells) <= least[3] + 3  # a ball that has just gone has a cell for one more step
    assert all(map(all, result.claims.values()))


@pytest.mark.parametrize(
    ("name", "inputs"),
    [("counter", coins(4, "increment", "reset")), ("filter", {"x": [1.0] * 200}), ("arrows", coins(5, "reset"))],
)
def test_an_example_keeps_its_checks_in_constant_space(name, inputs):
    result = steps_of(example(name), inputs)
    assert result.count == 200
    assert max(result.live_cells[100:]) <= max(result.live_cells[:20])
    assert all(map(all, result.claims.values()))


def test_the_time_leak_is_accepted_and_grows():
    result = steps_of(example("leak"), {"x": INPUTS["x"]})
    assert result.flows == {"total": SUMS}
    assert all(map(all, result.claims.values()))
    assert result.live_cells == sorted(set(result.live_cells))
