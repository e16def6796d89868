"""Many generated programs through every check: `python -m tests.differential.long_run FIRST COUNT`."""

import os
import sys
import traceback
from collections import Counter
from functools import partial

from tests.differential.checks import proofs, reports, runs
from tests.differential.checks.case import Case
from tests.differential.checks.emitted_c import check_c, compile_together
from tests.differential.checks.encoding import check_smt
from tests.differential.options import seed_parser, seeds_of

_ROUND = 500  # seeds to one compilation by gcc, and to one line of progress

# Each check is offered one seed in so many, and passes over programs that lack what it is about.
CHECKS = {
    "names": (reports.check_property_names, 1),
    "ambiguities": (reports.check_ambiguity_warnings, 1),
    "nil": (reports.check_nil_warnings, 1),
    "python": (runs.check_python_engine, 1),
    "stepper": (runs.check_stepper, 4),
    "numpy": (runs.check_numpy_engine, 2),
    "native": (runs.check_native_engine, 10),
    "long": (runs.check_long_native_trace, 10),
    "c": (check_c, 10),
    "smt": (check_smt, 10),
    "rewritten": (runs.check_rewritten, 4),
    "constants": (runs.check_constants_as_inputs, 4),
    "choices": (runs.check_drawn_choices, 4),
    "verdicts": (proofs.check_verdicts, 6),
    "namesakes": (proofs.check_selected_namesakes, 12),
    "compositional": (proofs.check_compositional, 3),
    "constant-verdicts": (proofs.check_verdicts_with_constants_as_inputs, 12),
    "command": (reports.check_command_line, 100),
}


class Tally:
    def __init__(self, shares):
        self.shares, self.checked, self.failed = shares, Counter(), {}

    def _attempt(self, name, case, check):
        try:
            self.checked[name] += check(case)
        except Exception as error:
            self.failed.setdefault(name, []).append(case.seed)
            detail = error if isinstance(error, AssertionError) else f"{traceback.format_exc(-4)}{case.text}"
            print(f"seed {case.seed} fails `{name}`: {detail}", flush=True)
            return False
        return True

    def check_round(self, cases):
        for_c = []
        for case in cases:
            due = [name for name, share in self.shares.items() if case.seed % share == 0]
            if self._attempt("load", case, lambda case: bool(case.node)):
                passed = [self._attempt(name, case, CHECKS[name][0]) for name in due if name != "c"]
                for_c += [case] * ("c" in due and all(passed))
        for case, (text, library) in compile_together(for_c).items() if for_c else ():
            self._attempt("c", case, partial(check_c, text=text, library=library))

    def summary(self):
        lines = [f"{'check':18} {'seeds':>9} {'agree':>7} {'differ':>7}"]
        for name, share in {"load": 1, **self.shares}.items():
            failed = self.failed.get(name, [])
            seeds = " ".join(map(str, failed[:8]))
            lines.append(f"{name:18} {f'1 in {share}':>9} {self.checked[name]:7} {len(failed):7}  {seeds}".rstrip())
        return "\n".join(lines)


def main():
    parser = seed_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=CHECKS, help="make just these checks, on every seed")
    options, os.environ["LSIM_THREADS"] = parser.parse_args(), "1"
    tally = Tally(dict.fromkeys(options.only, 1) if options.only else {name: n for name, (_, n) in CHECKS.items()})
    seeds = seeds_of(options)
    for start in range(0, len(seeds), _ROUND):
        tally.check_round(Case(seed, options.always, options.never) for seed in seeds[start : start + _ROUND])
        failures = sum(map(len, tally.failed.values()))
        print(f"{min(start + _ROUND, len(seeds))} programs, {failures} disagreements", flush=True)
    print(tally.summary())
    return bool(tally.failed)


if __name__ == "__main__":
    sys.exit(main())
