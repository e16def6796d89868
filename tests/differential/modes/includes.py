"""Moving nodes into an included file changes no run, verdict, requirement or candidate for a core."""

import random
import re
import tempfile
from collections import Counter
from functools import cached_property
from pathlib import Path

import lustre_py
from tests.differential.checks.case import Case, Subject, cells_of
from tests.differential.modes.proving import SECONDS, prove
from tests.differential.programs.features import F
from tests.differential.programs.focused.lower_bounds import lower_bounds
from tests.differential.programs.printer import node_text


class Split(Subject):
    def __init__(self, case, folder):
        super().__init__(case.program)
        chance, callees = case.chance("includes"), case.program.nodes[:-1]
        moved = callees if chance.random() < 0.6 else chance.sample(callees, chance.randint(1, len(callees)))
        for node in moved:
            self.text = self.text.replace(node_text(node), "")
        self.text, self.path = f'include "parts/moved.lus"\n{self.text}', Path(folder, "main.lus")
        Path(folder, "parts").mkdir()
        Path(folder, "parts", "moved.lus").write_text("".join(map(node_text, moved)))
        self.path.write_text(self.text)

    @cached_property
    def loaded(self):
        return lustre_py.load(self.path, externs=self.externs)


def _require_same_verdicts(case, whole, split):
    """Names that end in a position are compared without it."""
    counts = [Counter((re.sub(r"@\S*", "", r.name), r.kind, r.verdict) for r in side) for side in (whole, split)]
    names = [Counter(key[:2] for key in side.elements()) for side in counts]
    case.require(names[0] == names[1], f"with an include, {list(whole)} become {list(split)}")
    for one, other in (counts, counts[::-1]):
        for (name, kind, verdict), count in one.items():
            is_possible = verdict == "unknown" or count <= other[name, kind, verdict] + other[name, kind, "unknown"]
            case.require(is_possible, f"with an include, {list(whole)} become {list(split)}")
    return any(verdict != "unknown" for *_, verdict in counts[0].keys() & counts[1].keys())


def _compare_runs(case, split):
    rows, _ = case.runs[0]
    traces = [side.node.run(side.columns(rows), exact=True, show=case.outputs) for side in (case, split)]
    flows = [{name: cells_of(trace, name) for name in case.outputs} for trace in traces]
    case.require(flows[0] == flows[1], f"with an include, {flows[0]} becomes {flows[1]}")
    return True


def _compare_proofs(case, split):
    return _require_same_verdicts(case, *(prove(side, faults=True).values() for side in (case, split)))


def _compare_requirements(case, split):
    return _require_same_verdicts(case, *(side.loaded.realize(timeout=5 * SECONDS) for side in (case, split)))


def _compare_cores(case, split):
    """Either may find another core, but from the same statements."""
    results = [prove(side, "p", core=True) for side in (case, split)]
    _require_same_verdicts(case, *(side.values() for side in results))
    if any(side["p"].core is None for side in results):
        return False
    candidates = [sorted(element.text for element in [*side["p"].core, *side.uncovered]) for side in results]
    case.require(candidates[0] == candidates[1], f"with an include, {candidates[0]} become {candidates[1]}")
    return True


def check_includes(seed):
    general, focused = {"never": [F.HARD_ARITHMETIC]}, {"focused": lower_bounds}
    comparisons = [
        ("runs", _compare_runs, general),
        ("proofs", _compare_proofs, general),
        ("requirements", _compare_requirements, focused),
        ("cores", _compare_cores, focused),
    ]
    outcome, compare, kind = random.Random(f"{seed} comparison").choice(comparisons)
    case = Case(seed, **kind)
    if len(case.program.nodes) == 1:
        return None
    with tempfile.TemporaryDirectory() as folder:
        return outcome if compare(case, Split(case, folder)) else None
