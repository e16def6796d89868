"""Generated programs through the oracles of faults, doubles, coverage, cores, includes and realizability:
`python -m tests.differential.across_modes FIRST COUNT`. Each seed picks an oracle, and draws programs until
lsim says something of one that the oracle can check."""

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
# lsim gave none. The number is its share of the seeds, less where it is costly.
ORACLES = {
    "faults": (faults.check_exact_faults, 50),
    "faults-c": (faults.check_faults_on_doubles, 26),
    "faults-general": (faults.check_general_faults, 8),
    "doubles": (doubles.check_doubles, 22),
    "doubles-general": (doubles.check_general_doubles, 4),
    "singles": (doubles.check_singles, 12),
    "singles-general": (doubles.check_general_singles, 4),
    "cover": (coverage.check_cover, 6),
    "cover-general": (coverage.check_general_cover, 4),
    "cover-instances": (coverage.check_instances, 2),
    "suite": (coverage.check_suite, 5),
    "cores": (cores.check_cores, 8),
    "cores-faults": (cores.check_cores_of_faults, 3),
    "cores-c": (cores.check_cores_on_doubles, 2),
    "cores-general": (cores.check_general_cores, 4),
    "includes": (includes.check_includes, 10),
    "realize": (realizability.check_realizability, 7),
    "lazy": (lazy_branches.check_lazy_branches, 8),
    "assumptions": (known_answers.check_assumptions, 13),
    "types": (known_answers.check_type_arguments, 8),
    "maths": (known_answers.check_maths_contracts, 4),
    "sets": (known_answers.check_sets, 5),
    "growing": (known_answers.check_growing_state, 1),
}


_DRAWS = 6  # programs for one seed, at most


def attempt(names, seed):
    """The seed's oracle, its word for each program that was drawn until one could be checked, and its complaint."""
    (name,) = random.Random(f"{seed} oracle").choices(names, [ORACLES[name][1] for name in names])
    words = []
    try:
        while not any(words) and len(words) < _DRAWS:
            words.append(ORACLES[name][0](seed * _DRAWS + len(words)))
    except Exception as error:
        return name, words, (isinstance(error, AssertionError) and str(error)) or traceback.format_exc(-4)
    return name, words, ""


def summary(outcomes, failed):
    def row(name, words, wrong):
        return f"{name:15} {words.total() - words[None]:7} {wrong:7} {words[None]:12}"

    lines = [f"{'oracle':15} {'agree':>7} {'differ':>7} {'passed over':>12}"]
    for name in filter(outcomes.__contains__, ORACLES):
        details = [f"{outcomes[name][word]} {word}" for word in sorted(filter(None, outcomes[name]))]
        details += [f"seed {seed} differs" for seed in failed[name][:5]]
        lines.append(f"{row(name, outcomes[name], len(failed[name]))}  {', '.join(details)}")
    return "\n".join([*lines, row("all", sum(outcomes.values(), Counter()), sum(map(len, failed.values())))])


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
        for done, (seed, (name, words, complaint)) in enumerate(zip(seeds, attempts), 1):
            outcomes[name].update(words)
            if complaint:
                failed[name].append(seed)
                print(f"seed {seed} fails `{name}`: {complaint}", flush=True)
            if done % 500 == 0:
                print(f"{done} programs, {sum(map(len, failed.values()))} disagreements", flush=True)
    print(summary(outcomes, failed))
    return any(failed.values())


if __name__ == "__main__":
    sys.exit(main())
