"""Generated programs through the oracles of faults, doubles, coverage, cores, includes and realizability:
`python -m tests.differential.across_modes FIRST COUNT`. Each seed is one program, for one oracle."""

import argparse
import os
import random
import sys
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.differential.modes import (
    cores,
    coverage,
    doubles,
    faults,
    includes,
    known_answers,
    lazy_branches,
    realizability,
)

# An oracle takes a seed, and raises on a wrong answer. It returns a word for the answer that it checked, or None if
# lsim gave none. The number is its share of the seeds.
ORACLES = {
    "faults": (faults.check_exact_faults, 20),
    "faults-c": (faults.check_faults_on_doubles, 12),
    "faults-general": (faults.check_general_faults, 4),
    "doubles": (doubles.check_doubles, 10),
    "cover": (coverage.check_cover, 5),
    "suite": (coverage.check_suite, 4),
    "cores": (cores.check_cores, 7),
    "cores-general": (cores.check_general_cores, 3),
    "includes": (includes.check_includes, 7),
    "realize": (realizability.check_realizability, 6),
    "lazy": (lazy_branches.check_lazy_branches, 6),
    "assumptions": (known_answers.check_assumptions, 7),
    "types": (known_answers.check_type_arguments, 5),
    "sets": (known_answers.check_sets, 3.5),
    "growing": (known_answers.check_growing_state, 0.5),
}


def attempt(names, seed):
    """The seed's oracle, what it checked, and its complaint."""
    (name,) = random.Random(f"{seed} oracle").choices(names, [ORACLES[name][1] for name in names])
    try:
        return name, ORACLES[name][0](seed), ""
    except AssertionError as error:
        return name, None, str(error) or traceback.format_exc(-4)
    except Exception:
        return name, None, traceback.format_exc(-4)


def summary(outcomes, failed):
    lines = [f"{'oracle':15} {'programs':>8} {'checked':>8} {'differ':>7}"]
    for name in filter(outcomes.__contains__, ORACLES):
        checked = Counter({word: count for word, count in sorted(outcomes[name].items(), key=str) if word})
        details = [f"{count} {word}" for word, count in checked.items()] + [f"seed {seed}" for seed in failed[name][:5]]
        lines.append(
            f"{name:15} {outcomes[name].total():8} {checked.total():8} {len(failed[name]):7}  {', '.join(details)}"
        )
    everything = sum(outcomes.values(), Counter())
    wrong = sum(map(len, failed.values()))
    return "\n".join([*lines, f"{'all':15} {everything.total():8} {everything.total() - everything[None]:8} {wrong:7}"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, help="how many programs")
    parser.add_argument("--only", nargs="+", choices=ORACLES, default=list(ORACLES), help="use just these oracles")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    options, os.environ["LSIM_THREADS"] = parser.parse_args(), "1"
    seeds, outcomes, failed = (
        range(options.first, options.first + options.count),
        defaultdict(Counter),
        defaultdict(list),
    )
    with ProcessPoolExecutor(options.jobs) as pool:
        attempts = (pool.map if options.jobs > 1 else map)(partial(attempt, options.only), seeds)
        for done, (seed, (name, outcome, complaint)) in enumerate(zip(seeds, attempts), 1):
            outcomes[name][outcome] += 1
            if complaint:
                failed[name].append(seed)
                print(f"seed {seed} fails `{name}`: {complaint}", flush=True)
            if done % 500 == 0:
                print(f"{done} programs, {sum(map(len, failed.values()))} disagreements", flush=True)
    print(summary(outcomes, failed))
    return any(failed.values())


if __name__ == "__main__":
    sys.exit(main())
