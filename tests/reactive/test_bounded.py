"""The programs of the paper on bounded space, the prelude that holds its library, and the shipped examples."""

import random
import re
from pathlib import Path

import pytest

from lustre_py.errors import ProgramError, RunError
from lustre_py.includes import library_folder
from lustre_py.reactive.machine.base import Stuck
from tests.reactive.support import checked, run, steps_of

NODES = Path(library_folder())
INPUTS = {"x": [2, 11, 5, 1, 7, 3], "go": [False, False, True, False, True, False]}


def program(output, definitions=""):
    return f"calculus bounded\n{definitions}\nnode main (x : Int, go : Bool) cells u, v, w, z\n  output y = {output}\n"


def test_the_whole_prelude_keeps_to_the_rules():
    path = NODES / "prelude" / "bounded.frp"
    prelude = checked(path.read_text(), path=path)
    assert [warning.message.split(" hands")[0] for warning in prelude.warnings] == ["a time leak: `sieve`"]
    assert all(definition.signature for definition in prelude.own)


# Follows a stream for n steps, then starts again on the one that is on offer, for one step more each time.
PREFIXES = """
prefixes (v :: vs) (_ :: offers) n m u =
  if n == 0 then cons u v (prefixes (head (adv offers)) (adv offers) m (m + 1) u)
  else cons u v (prefixes (adv vs) (adv offers) (n - 1) m u)
"""

ACCEPTED = {
    "nats": ("nats 3 u", "", [3, 4, 5, 6, 7, 8]),
    "fib": ("fib 0 1 u", "", [0, 1, 1, 2, 3, 5]),
    "constant": ("constant 4 u", "", [4] * 6),
    "tails": ("map (box head) (tails x u) v", "", INPUTS["x"]),
    "diag over tails": ("prefixes x (tails x u) 0 1 v", PREFIXES, INPUTS["x"]),
    "higher_order with a delayed argument": (
        "knot (box (\\n rest u -> cons u n (adv rest u))) 5 u",
        "knot : Box (Int -> Later (Cell -> a) -> Cell -> a) -> Int -> Cell -> a\n"
        "knot f n u = unbox f n (delay (\\v -> knot f (n + 1) v)) u",
        [5, 6, 7, 8, 9, 10],
    ),
    "switch": (
        "switch (map (box (\\n -> n > 5)) x z) (offers x (nats 50 u) v) w",
        "offers a b u = cons u a (offers (adv (tail b)) (adv (tail a)) u)",
        [2, 51, 52, 53, 7, 3],
    ),
    "map": ("map (box (\\n -> n + 1)) x u", "", [3, 12, 6, 2, 8, 4]),
    "unfold": ("unfold (box (\\n -> (n * n, delay (n + 1)))) 1 u", "", [1, 4, 9, 16, 25, 36]),
    "zip and unzip": ("snd (unzip (zip (go, x) u) (v, w))", "", INPUTS["x"]),
    "sum": ("sum (x, nats 0 u) (v, w)", "", [2, 12, 7, 4, 11, 8]),
    "double": ("double x (u, v)", "", [4, 22, 10, 2, 14, 6]),
    "cokleisli": ("cokleisli (box (\\s -> 0 - head s)) x u", "", [-2, -11, -5, -1, -7, -3]),
    "flip": (
        "let rest = flip (map (box (\\n -> delay n)) x u) in cons v 0 (adv rest v)",
        "",
        [0, 2, 11, 5, 1, 7],
    ),
    "flip undoes unflip": ("let rest = flip (unflip (tail x) u) in cons v 0 (adv rest v)", "", [0, 11, 5, 1, 7, 3]),
    "buffer": ("buffer 9 x u", "", [9, 2, 11, 5, 1, 7]),
    "delaynats": ("let rest = delaynats x u in cons v 9 (adv rest)", "", [9, 2, 11, 5, 1, 7]),
    "sieve of the odd numbers": ("sieve (box (\\n -> n mod 2 == 1)) (nats 4 u) v", "", [None, 5, None, 7, None, 9]),
    "primes": ("primes (u, v)", "", [2, 3, None, 5, None, 7]),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_what_the_paper_accepts_runs_within_its_cells(name):
    output, definitions, expected = ACCEPTED[name]
    result = steps_of(program(output, definitions), INPUTS)
    assert result.flows["y"] == expected
    assert max(result.live_cells) <= len(set(re.findall(r"\b[uvwz]\b", output)))


def refused(output, definitions, words):
    text = program(output, definitions)
    with pytest.raises(ProgramError, match=words):
        checked(text)
    return text


def test_unguarded_higher_order_is_refused_and_never_ends():
    definition = "knot f n = unbox f n (knot f (n + 1))"
    text = refused("constant (knot (box max) 0) u", definition, "`knot` can call itself for ever")
    with pytest.raises(RunError, match="nested too deeply"):
        run(text, INPUTS, rules=False)


@pytest.mark.parametrize(
    ("output", "definitions"),
    [
        ("prefixes x (keep x u) 0 1 v", "keep : Str a -> Cell -> Str (Str a)\nkeep xs u = cons u xs (keep xs u)"),
        ("let rest = hold x in cons u 0 (adv rest)", "hold : Str a -> Later (Str a)\nhold xs = delay xs"),
    ],
    ids=["diag over constantly_leak", "a delay for streams"],
)
def test_keeping_a_stream_is_refused_and_reads_the_dropped_heap(output, definitions):
    text = refused(output, PREFIXES + definitions, "`xs` is a stream")
    with pytest.raises(Stuck, match="dropped"):
        run(text, INPUTS, rules=False)


ADD = "add (a :: xs) (b :: ys) u = cons u (a + b) (add (adv xs) (adv ys) u)\n"


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ("grow u = cons u 0 (add (nats 0 u) (grow u) u)", "`u` is spent twice"),
        (
            "grow u = cons u 0 (twice (\\g -> g u))\n"
            "twice : ((Cell -> Str Int) -> Str Int) -> Str Int\n"
            "twice with = let old = with grow in with (\\u -> add old old u)",
            "a function can be called twice, so it cannot capture the permission `u`",
        ),
        (
            "curried : Cell -> (Cell -> Str Int) -> Str Int\n"
            "curried u f = f u\ngrow u = cons u 0 (let pay = curried u in doubled (pay grow) pay)\n"
            "doubled : Str Int -> ((Cell -> Str Int) -> Str Int) -> Str Int\n"
            "doubled old pay = pay (\\u -> add old old u)",
            "`u` must be the last parameter",
        ),
    ],
    ids=["spent twice", "captured by a function", "curried"],
)
def test_reusing_a_permission_is_refused_and_outgrows_the_cells(definition, words):
    result = steps_of(refused("grow u", ADD + definition, words), INPUTS, rules=False)
    assert result.live_cells == sorted(set(result.live_cells))
    assert result.live_cells[-1] > 4


def test_constant_cannot_keep_a_stream():
    with pytest.raises(ProgramError, match="`constant` keeps a value for later steps"):
        checked(program("constant x u"))


def test_a_stream_without_a_permission_is_refused():
    with pytest.raises(ProgramError, match="a stream needs a permission"):
        checked(program("up 0", "up n = n :: delay (up (n + 1))"))


def test_delaynats_as_printed_is_refused():
    """Its `delay` captures the permission, against the paper's own rule. The prelude's has the same type."""
    definition = "late (n :: ns) u = delay (buffer n (adv ns) u)"
    with pytest.raises(ProgramError, match="a `delay` can be advanced twice"):
        checked(program("let rest = late x u in cons v 0 (adv rest)", definition))


def test_the_sieve_finds_the_primes_with_two_streams():
    result = steps_of((NODES / "sieve.frp").read_text(), steps=200)
    numbers = list(range(2, 202))
    primes = [n if all(n % d for d in range(2, n)) else None for n in numbers]
    assert result.flows == {"candidate": numbers, "prime": primes}
    assert set(result.live_cells) == {2}


def test_the_streams_example_switches_only_on_a_change():
    inputs = {
        "x": [10, 20, 30, 40, 50, 60],
        "wantInput": [False, True, True, False, False, True],
        "change": [False, False, True, False, True, False],
    }
    assert run((NODES / "streams.frp").read_text(), inputs) == {
        "countdown": [3, 2, 1, 0, 3, 2],
        "chosen": [3, 2, 30, 40, 3, 2],
        "previous": [0, 10, 20, 30, 40, 50],
    }


def test_the_streams_example_keeps_its_check_within_its_cells():
    generator = random.Random(1)
    inputs = {name: [generator.random() < 0.5 for _ in range(200)] for name in ("wantInput", "change")}
    result = steps_of((NODES / "streams.frp").read_text(), inputs | {"x": list(range(200))})
    assert list(result.claims.values()) == [[True] * 200]
    assert set(result.live_cells) == {8}
