"""Proves a whole program: each of its main nodes and, when compositional, each callee that a contract replaces."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from lustre_py.api.node import Node
from lustre_py.api.program import Program
from lustre_py.errors import Diagnostic
from lustre_py.source import Span
from lustre_py.verify.prove import Progress, Settings
from lustre_py.verify.results import Results


def prove_program(
    program: Program,
    main: str | None,
    names: Sequence[str],
    settings: Settings,
    show: Sequence[str],
    warn: Callable[[list[Diagnostic]], None],
    progress: Progress | None = None,
) -> list[Results]:
    """The results of each node that has properties. The nodes share the time limit."""
    deadline = time.monotonic() + settings.timeout
    mains = [program.node(main)] if main else program.nodes_to_prove(names)
    callees = [node for node in program.replaced_nodes() if node not in mains]
    warnings = program.warnings + [warning for node in mains + callees for warning in node.warnings]
    if not names and not any(node.properties for node in mains):
        hint = "state one with `--%PROPERTY e;` or `check e;`, or name a Boolean flow with --prop"
        warnings.append(Diagnostic("warning", "there is no property to prove", Span(program.source, 0, 0), hint))
    program.enforce(warnings)
    if not names and (left := sum(claim.kind == "guarantee" for node in mains for claim in node.step.properties)):
        warnings.append(
            Diagnostic("note", f"callees' guarantees ({left}) are not checked here; --compositional proves them")
        )
    warn(list(dict.fromkeys(warnings)))
    nodes, found = callees + mains, list[Results]()
    for position, node in enumerate(nodes):
        share = (
            0 if any(r.interrupted for r in found) else max(deadline - time.monotonic(), 0) / (len(nodes) - position)
        )
        own = node in mains
        found.append(
            node.prove_with(names if own else (), settings._replace(timeout=share), show if own else (), progress)
        )
    _withhold_unfounded(program, nodes, found)
    return [results for results in found if results]


def _withhold_unfounded(program: Program, nodes: list[Node], found: list[Results]) -> None:
    """A proof that assumes a callee's contract stands only if that contract is proved too."""
    replaced = {node.name for node in program.replaced_nodes()}
    while True:
        unproved = {
            node.name for node, results in zip(nodes, found) if node.name in replaced and results.verdict != "valid"
        }
        changes = [
            results.withhold(unproved & {i.node for i in node.step.instances[1:]})
            for node, results in zip(nodes, found)
        ]
        if not any(changes):
            return
