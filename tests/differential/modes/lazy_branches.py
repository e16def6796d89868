"""State in a lazy branch ticks only while the branch is taken, in runs as in proofs."""

from tests.differential.checks import proofs, runs
from tests.differential.checks.case import Case
from tests.differential.modes.proving import prove
from tests.differential.programs.focused.lazy_branches import lazy_branches


def check_lazy_branches(seed):
    case = Case(seed, focused=lazy_branches, dialect="kind2-v3")
    runs.check_python_engine(case)
    proofs.compare_with_reference(case, case, results := prove(case))
    return "proved" if any(result.verdict == "valid" for result in results.values()) else "ran"
