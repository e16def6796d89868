"""Pairs of small finite programs, compared by `equiv` and by an exhaustive search of their product.

`python -m tests.equivalence.pairs FIRST COUNT [JOBS]` compares the verdicts on many.
"""

import random
import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import lustre_py
from lustre_py.sim.scalar import ScalarRun
from tests.timers.programs import INPUTS, Timers

MOST_STATES = 5000
EDITS = [
    (r"\((\w) < (\d+)\)", r"(not (\1 >= \2))"),
    (r"\((\w) >= (\d+)\)", r"(\1 + 1 > \2)"),
    (r"\((\w) < (\d+)\)", r"(\1 <= \2)"),
    (r"\((\w) = (\d+)\)", r"(\1 >= \2)"),
    (r"\((\w) >= (\d+)\)", r"(\1 = \2)"),
    (r" and ", " or "),
    (r"if a ", "if a and b "),
    (r"= 0 -> pre", "= 1 -> pre"),
    (r"o = ", "o = pre a -> "),
]


def texts(seed):
    chance, program = random.Random(seed), Timers(seed, largest=random.Random(seed).choice([3, 6, 20]))
    lines = [line for line in program.with_claims("").splitlines() if re.match(r"\s*[mxyz] = ", line)]
    lines.append(f"o = {program.test()[0]} xor {chance.choice(['(x > y + z)', '(m + z = y)', '(x + y + z > 3)'])};")
    frame = "node n(a, b: bool) returns (o: bool); var m, x, y, z: int; let\n{}\ntel"
    assumed = [f"assert not (a and {program.test()[0]});"] if seed % 4 == 0 else []
    old, body = frame.format("\n".join(lines + assumed)), "\n".join(chance.sample(lines, len(lines)))
    for _ in range(chance.randint(1, 2)):
        place, text = chance.choice([(found, text) for form, text in EDITS for found in re.finditer(form, body)])
        body = body[: place.start()] + place.expand(text) + body[place.end() :]
    names = dict(zip("mxyz", chance.choice(["mxyz", "pqrs", "mzxy"])))
    return old, re.sub(r"\b[mxyz]\b", lambda found: names[found[0]], frame.format(body))


def first_difference(old, new):
    """The length of a shortest trace that shows one; 0 if there is none, and None if there are too many states."""
    runs = [ScalarRun(main.simulator.kernel(["o"], True)[0]) for main in (old, new)]
    layer, length = [tuple(tuple(run.interpreter.initial) for run in runs)], 1
    seen = set(layer)
    while layer and len(seen) < MOST_STATES:
        following = set()
        for states in layer:
            for inputs in INPUTS:
                for run, state in zip(runs, states):
                    run.interpreter.state = state
                before, after = (run.step(inputs) for run in runs)
                if not any(runs[0].is_set(alarm.raised) for alarm in runs[0].kernel.alarms):
                    if before != after:
                        return length
                    following.add(tuple(tuple(run.interpreter.state) for run in runs))
        layer, length = following - seen, length + 1
        seen |= layer
    return None if layer else 0


def check(seed):
    old, new = (lustre_py.loads(text).node() for text in texts(seed))
    results = old.equiv(new, timeout=20)
    found, length = results["same outputs"], first_difference(old, new)
    assert not [said for said in results.diagnostics if "internal" in said.message or "crashed" in said.message], seed
    if found.verdict == "unknown" or length is None:
        return "unknown" if length is not None else "too large"
    assert found.verdict == ("falsified" if length else "valid"), seed
    if length:
        inputs = {name: found.counterexample[name] for name in "ab"}
        before, after = (main.run(inputs) for main in (old, new))
        assert not before.violations and before.columns["o"].cells(0)[-1] != after.columns["o"].cells(0)[-1], seed
        assert not found.shortest or before.steps == length, seed
    return found.verdict


if __name__ == "__main__":
    first, count, *jobs = map(int, sys.argv[1:])
    with ProcessPoolExecutor(*jobs) as pool:
        print(dict(Counter(pool.map(check, range(first, first + count), chunksize=5))))
