"""Recursion that counts, that goes through a traversal, or that stands in a named continuation."""

import itertools
import random
from contextlib import suppress

import pytest

from lustre_py.errors import ProgramError
from tests.reactive.support import checked, run

ENDING = {
    "down": ("f n = if n <= 0 then 0 else n + f (n - 1)", "f 4", 10),
    "from below its bound": ("f n = if n <= 0 then 0 else n + f (n - 1)", "f (-4)", 0),
    "up": ("f i n = if i >= n then 0 else i + f (i + 1) n", "f 1 5", 10),
    "from both ends": ("f a b = if a < b then 1 + f (a + 1) (b - 1) else 0", "f 0 6", 3),
    "by a tested stride": ("f n d = if d > 0 && n >= d then 1 + f (n - d) d else 0", "f 7 2", 3),
    "twice": ("f n = if n < 2 then n else f (n - 1) + f (n - 2)", "f 10", 55),
    "halving": ("f n = if n > 0 then 1 + f (n div 2) else 0", "f 9", 4),
    "doubling": ("f i n = if i < 1 || i > n then 0 else 1 + f (2 * i) n", "f 1 9", 4),
    "Euclid": ("f a b = if b == 0 then a else f b (a mod b)", "abs (f 12 (-18))", 6),
    "Ackermann": (
        "f m n = if m <= 0 then n + 1 else if n <= 0 then f (m - 1) 1 else f (m - 1) (f m (n - 1))",
        "f 2 2",
        7,
    ),
    "bisection": (
        "f a b = if a >= b then a else let m = a + (b - a) div 2 in if m * m >= 50 then f a m else f (m + 1) b",
        "f 0 50",
        8,
    ),
    "to zero from either side": ("f 0 = 0\nf n = 1 + (if n > 0 then f (n - 1) else f (n + 1))", "f (-3)", 3),
    "a named test": ("f n = let done = not (n > 0) in case done of { true -> 0; false -> 2 + f (n - 1) }", "f 2", 4),
    "mutual": ("f n = if n <= 0 then 0 else g n\ng n = 1 + f (n - 1)", "f 3", 3),
    "to an outer bound": ("f n = let go i = if i > n then 0 else i + go (i + 1) in go 0", "f 3", 6),
    "by a named stride": ("f n = go 0 where { go i = if i < n then i + go (i + by) else 0; by = 2 }", "f 5", 6),
    "to a computed bound": ("f i xs = if i >= length xs then 0 else 1 + f (i + 1) xs", "f 0 [5, 5]", 2),
    "in a tuple": ("top = 3\nf (i, t) = if i < top then f (i + 1, t + i) else t", "f (0, 0)", 3),
    "in a record": (
        "data P = P { n : Int, t : Int }\nf p | p.n > 0 = f { p | n = p.n - 1, t = p.t + 2 }\nf p = p.t",
        "f (P 3 0)",
        6,
    ),
    "past guards": ("f 0 _ = 0\nf n k | n < 0 = 0 | k == 0 = 1\nf n k = k + f (n - 1) k", "f 3 2", 6),
    "in data": ("data P = P Int Int\nf (P n t) = if n > 0 then f (P (n - 1) (t + n)) else t", "f (P 3 0)", 6),
    "or a list": (
        "f n Nil = 0\nf n (Cons x r) = if n > 0 then x + f (n - 1) (Cons x r) else f 2 r",
        "f 1 [1, 5]",
        11,
    ),
    "through mapList": (
        "data T = T Int (List T)\nf (T n kids) = foldl (+) n (mapList f kids)",
        "f (T 1 [T 2 [], T 3 [T 4 []]])",
        10,
    ),
    "through a fold": (
        "data T = T Int (List T)\nf (T n kids) = foldl (\\total kid -> total + f kid) n kids",
        "f (T 1 [T 2 [], T 3 [T 4 []]])",
        10,
    ),
}

TREE = "data T = T (List T)\n"
ENDLESS = {
    "past its test": "f n = if n == 0 then 0 else f (n - 1)",
    "past its pattern": "f 0 = 0\nf n = f (n - 1)",
    "away": "f n = if n <= 0 then 0 else f (n + 1)",
    "in the wrong arm": "f n = if n <= 0 then f (n - 1) else 0",
    "a real": "f x = if x <= 0.0 then 0 else f (x - 1.0)",
    "any number": "f x d z = if d > z && x > z then f (x - d + z) d z else 0",
    "an untested stride": "f n d = if n <= 0 then 0 else f (n - d) d",
    "a stride of nothing": "f n d = if n <= 0 || d < 0 then 0 else f (n - d) d",
    "a bound that flees": "f i n = if i >= n then 0 else f (i + 1) (n + 1)",
    "a list that flees": "f i xs = if i >= length xs then 0 else f (i + 1) (Cons 0 xs)",
    "one of two tests": "f n b = if n > 0 || b then f (n - 1) b else 0",
    "an eager connective": "f n = n <= 0 || f (n - 1)",
    "before the test": "f n = let r = f (n - 1) in if n <= 0 then 0 else r",
    "halving zero": "f n = if n >= 0 then f (n div 2) else 0",
    "halving a negative": "f n = if n == 0 then 0 else f (n div 2)",
    "doubling zero": "f i n = if i > n then 0 else f (2 * i) n",
    "a midpoint that rounds up": "f a b = if a >= b then a else f a ((a + b) div 2)",
    "a remainder": "f n = if n > 0 then f (n mod 5) else 0",
    "to and fro": "f n = if n > 0 then f (n - 1) else f (n + 1)",
    "undone": "f n = if n <= 0 then 0 else g (n - 1)\ng n = f (n + 1)",
    "in turns": "f a b = if a > 0 then f (a - 1) (b + 1) else if b > 0 then f (a + 1) (b - 1) else 0",
    "another variable": "f n = (\\k -> if k > 0 then f (n - 1) else 0) 1",
    "half a pattern": "f 0 true = 0\nf n b = if n < 0 then 0 else f (max 0 (n - 1)) b",
    "tested a step late": "f n = delay (if n > 0 then adv (f (n - 1)) else 0)",
    "a traversal that rebuilds": TREE + "each g xs = mapList g [T xs]\nf (T kids) = length (each f kids)",
    "a traversal that grows": TREE
    + "each g 0 (Cons x _) = g x\neach g n xs = if n > 0 then each g (n - 1) [T xs] else 0\nf (T kids) = each f 1 kids",
    "a traversal that swaps": TREE
    + "each g h (Cons x r) = g x + each h g r\neach g h Nil = h (T [T [T []]]) * 0\nf (T k) = each f (\\_ -> 0) k",
    "a traversal that hands back": TREE + "each g xs = (mapList g xs, g)\nf (T kids) = snd (each f kids) (T kids) + 1",
    "the total of a fold": TREE + "f (T kids) = foldl (\\total _ -> f total) (T kids) kids",
    "a continuation used now": "calculus rizzo\nf d = let k _ = f d in head (k 0) :: (k |> d)",
    "through another": "calculus rizzo\nf d = let k _ = f d in let j x = k x in head (j 0) :: (k |> d)",
    "a named value": "calculus rizzo\nf d = let k = f d in 0 :: ((\\_ -> k) |> d)",
    "the same signal": "calculus rizzo\ndata W = W (Sig W)\nf (W s) = W (map f (const (W s)))",
}


@pytest.mark.parametrize(("definitions", "call", "value"), ENDING.values(), ids=ENDING)
def test_it_ends(definitions, call, value):
    assert run(f"calculus rtfrp\n{definitions}\nnode main ()\n  output y = {call}", steps=1) == {"y": [value]}


@pytest.mark.parametrize("text", ENDLESS.values(), ids=ENDLESS)
def test_it_may_not_end(text):
    with pytest.raises(ProgramError, match="can call itself for ever"):
        checked(text)


def test_a_continuation_may_be_named_and_used_by_another():
    text = """
        calculus rizzo
        latest a b =
          let again s = latest s b in
          let { next (Fst s) = again s; next (Snd s) = s; next (Both _ s) = s } in
          head a :: (next |> sync (tail a) b)
        node main (a : Int, b : Int)
          output y = latest (0 :: mkSig (wait a)) (mkSig (wait b))
    """
    assert run(text, {"a": [1, None, 3], "b": [None, 20, None]}) == {"y": [1, 20, 20]}


def test_recursion_reaches_through_a_signal():
    text = """
        calculus rizzo
        data Tree = Leaf Int | Live (Sig Tree)
        plus k (Leaf n) = Leaf (n + k)
        plus k (Live s) = Live (map (plus k) s)
        value (Leaf n) = n
        value (Live s) = value (head s)
        node main (n : Int)
          let source = map (\\v -> Live (const (Leaf v))) (0 :: mkSig (wait n))
          let tree = plus 10 (Live source)
          output y = map (\\_ -> value tree) source
    """
    assert run(text, {"n": [None, 4]}) == {"y": [10, 14]}


@pytest.mark.parametrize(
    "local",
    [
        "let { a = 1 :: delay b; b = 2 :: delay a } in a",
        "let { a n = n :: delay (b n); b n = n + 1 :: delay (a n) } in a 1",
    ],
)
def test_the_locals_of_a_node_may_call_each_other(local):
    assert run(f"node main ()\n  output y = {local}", steps=3) == {"y": [1, 2, 1]}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("node main ()\n  output y = let { a = 1 :: tail b; b = 2 :: tail a } in a", "for ever"),
        ("f x = let s = head s :: delay s in s", "for ever"),
        ("f x = delay (let s = adv (tail x) in let t = head (adv (tail t)) :: delay t in t)", "needs a tick"),
        ("f xs = let s = head xs :: delay s in s", "not stable"),
        ("f xs = let { a = 0 :: delay b; b = head xs :: delay a } in a", "not stable"),
        ("calculus ratt\nf = box (let s = 0 :: delay s in s)", "for ever|not stable"),
        ("calculus bounded\nf u = let s = cons u 0 s in s", "permission"),
    ],
)
def test_local_recursion_keeps_to_the_calculus(text, says):
    with pytest.raises(ProgramError, match=says):
        checked(text)


def test_continuations_may_call_each_other():
    text = """
        calculus rizzo
        count n d = n :: (up |> d)
          where up k | k > 0 = down k | otherwise = count (n + 1) d
                down k = up (k - 1)
        node main (a : Int)
          output y = count 0 (wait a)
    """
    assert run(text, {"a": [1, None, 3]}) == {"y": [1, 1, 2]}
    with pytest.raises(ProgramError, match="for ever"):
        checked(text.replace("n :: (", "head (up 0) :: ("))


def random_loop(chance):
    """Two functions of two numbers, in a syntax that is also Python's once `div` and `mod` are replaced."""

    def number():
        x, y = chance.sample("ab", 2)
        forms = ["{x}", "{x}", "({x} - 1)", "({x} + 1)", "({x} - {y})", "({x} div 2)", "({x} mod 3)", "(2 * {x})", "1"]
        return chance.choice(forms).format(x=x, y=y)

    def test():
        one = f"{number()} {chance.choice(['<', '>', '>', '>=', '=='])} {chance.choice(['0', number()])}"
        return one if chance.random() < 0.75 else f"({one} {chance.choice(['&&', '&&', '||'])} {test()})"

    return {name: (test(), chance.choice("ffg"), number(), number(), chance.random() < 0.7) for name in "fg"}


def ends(loop, name, a, b, calls=300):
    for _ in range(calls):
        test, name, first, second, when = loop[name]
        python = f"{test}, {first}, {second}"
        for ours, theirs in {"div": "//", "mod": "%", "&&": "and", "||": "or"}.items():
            python = python.replace(ours, theirs)
        outcome, a, b = eval(python, {"a": a, "b": b})
        if outcome != when:
            return True
    return False


@pytest.mark.slow
def test_each_random_loop_that_is_accepted_ends():
    chance, accepted = random.Random(0), []
    for loop in (random_loop(chance) for _ in range(120)):
        with suppress(ProgramError):
            checked(
                "\n".join(
                    f"{name} a b = if {'' if when else 'not'} ({test}) then {callee} {first} {second} else a + b + 0"
                    for name, (test, callee, first, second, when) in loop.items()
                )
            )
            accepted.append(loop)
    starts = list(itertools.product("fg", [-7, -1, 0, 1, 6], [-7, -1, 0, 1, 6]))
    assert len(accepted) >= 5
    assert [loop for loop in accepted if not all(ends(loop, *start) for start in starts)] == []
