"""Compares two installations of lsim on generated programs, runs and verdicts, with a release as the oracle:
`python -m tests.differential.against_release FIRST COUNT RELEASED_PYTHON CANDIDATE_PYTHON`."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tests.differential.options import seed_parser
from tests.differential.programs.features import F

# Version 0.1.0 is known to get these wrong, so it is no oracle for them.
WRONG_IN_RELEASE = [
    F.GUARD_MEMORY,
    F.LAST_IN_STATE,
    F.BARE_CONSTANTS,
    F.POSITIONAL_MERGE,
    F.WIDE_SHIFTS,
    F.NAMESAKES,
    F.UNBOUNDED_QUANTIFIERS,
    F.SHADOWED_MEMBERS,
    F.QUANTIFIED_ASSERTIONS,
    F.CIRCULAR_ASSUMPTIONS,
    F.CONTRACT_CONSTANTS,
    F.EMPTY_FUNCTIONS,
    F.RESTARTED_IMPORTS,
    F.TWIN_IMPORTS,
    F.CLOCKED_PORTS,
    F.UNREAD_CONSTANTS,
]

# lsim is imported before this tree joins the path, so that it is the installation's own.
_OBSERVER = """import sys, lustre_py
sys.path.insert(0, sys.argv[1])
from tests.differential.observer import observe
observe(*sys.argv[2:])"""


def observations(python, request):
    command = [python, "-I", "-c", _OBSERVER, str(Path(__file__).parents[2]), json.dumps(request)]
    return map(json.loads, subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines())


def differences(released, candidate):
    """A property that only the candidate proves is no difference: the release skips callees' guarantees."""
    for aspect in ("error", "flows", "violations"):
        if released.get(aspect) != candidate.get(aspect):
            yield f"{aspect}: {released.get(aspect)}\n  became {candidate.get(aspect)}"
    for name, before in released.get("verdicts", {}).items():
        after = candidate.get("verdicts", {}).get(name)
        if after is None or {before, after} == {"valid", "falsified"}:
            yield f"{name}: {before} became {after}"


def main():
    parser = seed_parser(__doc__)
    parser.add_argument("released", help="the Python of the environment that holds the release")
    parser.add_argument("candidate", help="the Python of the environment to check")
    parser.add_argument("--prove-every", type=int, default=5, metavar="N", help="offer one seed in N to the prover")
    options, totals = parser.parse_args(), Counter()
    request = vars(options) | {"never": [*options.never, *(set(WRONG_IN_RELEASE) - set(options.always))]}
    both = (observations(python, request) for python in (options.released, options.candidate))
    for released, candidate in zip(*both, strict=True):
        found = list(differences(released, candidate))
        if found:
            print(f"seed {released['seed']} differs", *found, released["text"], sep="\n")
        before, after = (side.get("verdicts", {}) for side in (released, candidate))
        decided = [name for name, verdict in before.items() if verdict != "unknown"]
        totals["programs run"] += "flows" in released
        totals["verdicts of the release"] += len(decided)
        totals["of them now unknown"] += sum(after.get(name) == "unknown" for name in decided)
        totals["programs differ"] += bool(found)
    print(", ".join(f"{count} {what}" for what, count in totals.items()))
    return totals["programs differ"] > 0 or not totals["programs run"]


if __name__ == "__main__":
    sys.exit(main())
