"""Cores and cut sets as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lustre_py.cli.showing.excerpt import what_decided
from lustre_py.flat.activation import Element
from lustre_py.traces.formats.json_format import json_steps
from lustre_py.verify.results import Result, Results

_WIDEST = 100


def _listed(elements: Sequence[Element]) -> list[str]:
    return [f"      {e.file}:{e.line}: {e.text[:_WIDEST]}{'...' * (len(e.text) > _WIDEST)}" for e in elements]


def lines(result: Result) -> list[str]:
    found = []
    if result.core is not None:
        quality = "minimal" if result.core_minimal else "sufficient, but not known to be minimal"
        found += [f"    Core, {len(result.core)} of {len(result.core_candidates)} ({quality}):", *_listed(result.core)]
    if result.cut_sets is None:
        return found
    if result.table:
        return [*found, "    Its only cut set is empty: it fails with every clause in force."]
    for number, cut in enumerate(result.cut_sets, 1):
        assert cut.result.table
        found.append(
            f"    Cut set {number}{'' if cut.minimal else ', not known to be minimal'} ({cut.result.summary}):"
        )
        found += _listed(cut.elements) + [f"  {line}" for line in what_decided(cut.result.table, lambda: None).lines()]
    if not result.cut_sets_complete:
        found.append("    The search for cut sets did not finish, so there may be others.")
    elif not result.cut_sets:
        found.append("    No cut set: it holds even if every `weakly` clause fails.")
    return found


def uncovered_lines(results: Results) -> list[str]:
    return ["In the core of no property:", *_listed(results.uncovered)]


def fields(result: Result) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if result.core is not None:
        record |= {"core": [element.as_record() for element in result.core], "core_minimal": result.core_minimal}
    if result.cut_sets is not None:
        record["cut_sets_complete"] = result.cut_sets_complete
        record["cut_sets"] = [
            {
                "elements": [element.as_record() for element in cut.elements],
                "minimal": cut.minimal,
                "counterexample": json_steps(cut.result.table),
            }
            for cut in result.cut_sets
            if cut.result.table
        ]
    return record
