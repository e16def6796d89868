"""Checks many generated programs: `python -m tests.reactive.generated.long_run FIRST COUNT [CALCULUS]`."""

import sys
import time

from tests.reactive.generated.theorems import GENERATORS, breach, program_of

_FAILURES_SHOWN = 3


def main(first, count, *calculi):
    seeds, total = range(int(first), int(first) + int(count)), 0
    print(f"{'calculus':10}{'programs':>10}{'failures':>10}{'seconds':>10}")
    for calculus in calculi or GENERATORS:
        start, failures = time.perf_counter(), 0
        for seed in seeds:
            program = program_of(calculus, seed)
            if found := breach(program, seed):
                failures += 1
                text = program.text if failures <= _FAILURES_SHOWN else ""
                print(f"{calculus}, seed {seed}: {found}\n{text}", file=sys.stderr)
        print(f"{calculus:10}{len(seeds):10}{failures:10}{time.perf_counter() - start:10.1f}", flush=True)
        total += failures
    return 1 if total else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
