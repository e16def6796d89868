"""Many generated programs through every back end: `python -m tests.differential.long_run FIRST_SEED COUNT`."""

import os
import random
import sys

from tests.differential.checks import Case, check_c

_PER_COMPILATION = 50


def check_seeds(seeds):
    """Returns how many programs the emitted C could run within its limits."""
    cases = [Case(random.Random(seed)) for seed in seeds]
    for seed, case in zip(seeds, cases):
        try:
            case.check_engines()
            case.check_smt()
            case.check_rewritten()
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    return check_c(cases)


if __name__ == "__main__":
    os.environ["LSIM_THREADS"] = "1"
    first, count = map(int, sys.argv[1:])
    in_c = 0
    for start in range(first, first + count, _PER_COMPILATION):
        end = min(start + _PER_COMPILATION, first + count)
        in_c += check_seeds(range(start, end))
        print(f"{end - first} programs agree, {in_c} of them also in C", flush=True)
