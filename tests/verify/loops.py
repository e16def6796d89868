"""Small feedback loops over reals with finitely many states, each written in Lustre and searched in Python.

They are wired through assertions, repeat their registers and multiply flows, so every reduction has work to do.
`python -m tests.verify.loops FIRST COUNT` checks each engine alone on many.
"""

import random
import subprocess
import sys
from fractions import Fraction
from itertools import product
from unittest.mock import patch

import lustre_py
from lustre_py.verify.portfolio import director
from lustre_py.verify.smt.solver import command

ENGINES = ("bounds", "kind", "pdr", "invariants", "simulate")
CLAMP = "function clamp(v, m: real) returns (r: real); let r = if v > m then m else if v < -m then -m else v; tel"


def _clamp(value, limit):
    return max(-limit, min(limit, value))


class Loop:
    def __init__(self, seed):
        chance = random.Random(seed)
        self.weights = [[chance.choice([-1, 0, 0, 1]) for _ in range(4)] for _ in range(2)]
        self.mixing = chance.choice([0, 0, 1])
        self.start, self.limits = chance.choice([0, 1, -2]), [chance.choice([2, 3, 4]) for _ in range(2)]
        self.goal = chance.choice([(1, 0, 0), (-1, 1, 0), (1, 1, 0), (0, -1, 0), (0, 1, 1), (1, 0, -1)])
        self.depths = self._first_steps()

    def _first_steps(self):
        """For each value of the goal, the fewest steps that give it."""
        seen, frontier, found, steps = set(), {(self.start, 0, False)}, {}, 0
        while frontier:
            seen, steps = seen | frontier, steps + 1
            for x, y, _ in frontier:
                found.setdefault(self.goal[0] * x + self.goal[1] * y + self.goal[2] * x * y, steps)
            inputs = list(product([False, True], repeat=2))
            frontier = {self._next(*state, a, b) for state in frontier for a, b in inputs if not (a and b and state[2])}
            frontier -= seen
        return found

    def _next(self, x, y, on, a, b):
        terms = x, y, 1 if a else -1, 1 if on else 0
        sums = [sum(w * term for w, term in zip(row, terms)) for row in self.weights]
        return (
            _clamp(sums[0], self.limits[0]),
            _clamp(sums[1] + self.mixing * x * y, self.limits[1]),
            b or (on and x < 1),
        )

    def text(self, bounds):
        terms = "pre x", "pre twin", "push", "(if pre on then 1.0 else 0.0)"
        sums = [" + ".join(f"({w}.0) * {term}" for w, term in zip(row, terms)) for row in self.weights]
        second = f"0.0 -> clamp({sums[1]} + {self.mixing}.0 * pre x * pre y, {self.limits[1]}.0)"
        goal = "({}.0) * x + ({}.0) * y + ({}.0) * x * y".format(*self.goal)
        checks = "".join(f'check "p{n}" {goal} <= {float(bound)};\n' for n, bound in enumerate(bounds))
        return f"""{CLAMP}
node main(a, b: bool; push, wired: real) returns (x, y: real); var twin: real; on: bool;
let
  assert push = wired and wired = (if a then 1.0 else -1.0);
  assert true -> not (a and b and pre on);
  assert (x * y > 0.0) = ((x > 0.0 and y > 0.0) or (x < 0.0 and y < 0.0));
  x = {self.start}.0 -> clamp({sums[0]}, {self.limits[0]}.0);
  y = {second};
  twin = {second.replace("pre y", "pre twin")};
  on = false -> b or (pre on and pre x < 1.0);
  {checks}tel"""


def check(seed, engine, timeout=2.0):
    """The verdicts of the tightest true bound, and of one just below it."""
    loop = Loop(seed)
    highest = max(loop.depths)
    node = lustre_py.loads(loop.text([highest, highest - Fraction(1, 4)])).node("main")
    with patch.multiple(director, _LARGE=0, _WORTH_A_RESTART=2):
        results = node.prove(engines=[engine], solver="z3", timeout=timeout, certificate=True)
    true, false = results["p0"], results["p1"]
    assert true.verdict != "falsified" and false.verdict != "valid", (seed, engine)
    assert false.verdict == "unknown" or not false.shortest or false.counterexample.steps == loop.depths[highest], seed
    assert false.verdict == "falsified" or false.depth < loop.depths[highest], (seed, engine)
    if results.certificate:
        answers = subprocess.run([*command("z3"), "-T:5"], input=results.certificate, text=True, capture_output=True)
        assert set(answers.stdout.split()) <= {"unsat", "unknown", "timeout"}, (seed, engine, answers.stdout)
    assert not any("crashed" in note.message or "re-check" in note.message for note in results.diagnostics), seed
    return true.verdict, false.verdict


if __name__ == "__main__":
    from collections import Counter

    first, count = map(int, sys.argv[1:])
    for name in ENGINES:
        print(name, dict(Counter(check(seed, name, 1.0) for seed in range(first, first + count))), flush=True)
