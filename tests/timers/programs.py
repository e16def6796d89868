"""Small controllers with timers, each written in Lustre and searched in Python.

`python -m tests.timers.programs FIRST COUNT` checks each engine for timers alone on many.
"""

import random
import sys
from collections import Counter
from itertools import product

import lustre_py

ENGINES = ("polyhedra", "accelerate", "intervals")
COUNTERS, MODES = ("x", "y", "z"), 3
INPUTS = list(product([False, True], repeat=2))


def both(lustre, python, *parts):
    """An expression is a pair: its Lustre text, and its Python text."""
    return lustre.format(*(part[0] for part in parts)), python.format(*(part[1] for part in parts))


def same(text):
    return str(text), str(text)


def choice(test, yes, no):
    return both("(if {} then {} else {})", "({1} if {0} else {2})", test, yes, no)


class Timers:
    """The state is a mode and three counters. Each counter stays between 0 and its limit, so the search ends."""

    def __init__(self, seed, scale=1, largest=12):
        self.random = chance = random.Random(seed)
        self.scale, self.largest = scale, largest
        self.limits = {name: scale * chance.randint(largest // 3 or 1, largest) for name in COUNTERS}
        self.updates = {"m": self._mode(), **{name: self._counter(name) for name in COUNTERS}}
        self.next = eval(f"lambda m, x, y, z, a, b: ({', '.join(code for _, code in self.updates.values())})")
        weights = chance.choice([(1, 0, 0), (1, -1, 0), (1, 1, 0), (0, 1, -1), (-1, 0, 1), (1, 1, -2), (1, 1, 1)])
        self.weights, self.mode = weights, chance.choice([None, None, *range(MODES)])

    def _atom(self):
        chance, name = self.random, self.random.choice(COUNTERS)
        bound, other = same(self.scale * chance.randint(1, self.largest)), same(chance.choice(COUNTERS))
        return chance.choice(
            [
                same(chance.choice(["a", "b", "(not a)"])),
                same(chance.choice(["a", "b", "(not b)"])),
                both("(m = {})", "(m == {})", same(chance.randrange(MODES))),
                both("({} >= {})", "({} >= {})", same(name), same(self.limits[name])),
                both("({} < {})", "({} < {})", same(name), chance.choice([bound, bound, other])),
                chance.choice(
                    [both("({} mod 2 = 0)", "({} % 2 == 0)", other), both("({} = {})", "({} == {})", other, bound)]
                ),
            ]
        )

    def test(self):
        joined = self.random.choice(["{}", "({} and {})", "({} and {})", "({} or {})"])
        return both(joined, joined, self._atom(), self._atom())

    def _mode(self):
        update = same("m")
        for mode in range(MODES):
            leaves = both("(m = {} and {})", "(m == {} and {})", same(mode), self.test())
            update = choice(leaves, same(self.random.choice([(mode + 1) % MODES] * 3 + [0])), update)
        return update

    def _counter(self, name):
        chance, limit = self.random, self.limits[name]
        amount = chance.choice([1, 1, 1, 2, 3])
        up = choice(
            same(f"({name} + {amount} <= {limit})"), same(f"({name} + {amount})"), same(chance.choice([name, 0]))
        )
        down = choice(same(f"({name} > 0)"), same(f"({name} - 1)"), same(chance.choice([name, limit])))
        counts = chance.choice([up, up, down, choice(self.test(), up, chance.choice([down, same(name)]))])
        return choice(self.test(), same(chance.choice([0, 0, limit, name])), counts)

    def first_steps(self):
        """For each value of the goal, the fewest steps that give it."""
        seen, frontier, found, steps = set(), {(0, 0, 0, 0)}, {}, 0
        while frontier:
            seen, steps = seen | frontier, steps + 1
            for mode, *counts in frontier:
                counted = sum(weight * count for weight, count in zip(self.weights, counts))
                found.setdefault(counted if self.mode in (None, mode) else 0, steps)
            frontier = {self.next(*state, *inputs) for state in frontier for inputs in INPUTS} - seen
        return found

    def text(self, bounds):
        goal = " + ".join(f"({weight}) * {name}" for weight, name in zip(self.weights, COUNTERS))
        goal = goal if self.mode is None else f"(if m = {self.mode} then {goal} else 0)"
        return self.with_claims("".join(f'check "p{n}" {goal} <= {bound};\n' for n, bound in enumerate(bounds)))

    def with_claims(self, claims):
        equations = "".join(f"{name} = 0 -> pre {text};\n" for name, (text, _) in self.updates.items())
        return f"node main(a, b: bool) returns (m, x, y, z: int);\nlet\n{equations}{claims}\ntel"


def check(seed, engine, timeout=2.0):
    """The verdicts of the tightest true bound, and of the one below it."""
    timers = Timers(seed, scale=1 + seed % 3)
    depths = timers.first_steps()
    highest = max(depths)
    results = lustre_py.loads(timers.text([highest, highest - 1])).node().prove(engines=[engine], timeout=timeout)
    true, false = results["p0"], results["p1"]
    assert true.verdict != "falsified" and false.verdict != "valid", (seed, engine)
    assert false.verdict == "unknown" or false.counterexample.steps >= depths[highest], (seed, engine)
    assert not false.shortest or false.counterexample.steps == depths[highest], (seed, engine)
    # The kernel and the replay would hide a wrong answer of the engine, but they say so.
    assert not [note for note in results.diagnostics if note.severity != "note" or "re-check" in note.message], seed
    return true.verdict, false.verdict


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for name in ENGINES:
        print(name, dict(Counter(check(seed, name, 0.7) for seed in range(first, first + count))), flush=True)
