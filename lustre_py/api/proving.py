"""Proves a whole program: each of its main nodes and, when compositional, each callee that a contract replaces."""

from __future__ import annotations

import time
from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.api.program import Program
from lustre_py.errors import Diagnostic
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.records import NamedTuple
from lustre_py.source import Span
from lustre_py.verify.prove import Progress, Settings, prove, select
from lustre_py.verify.results import Results


class Job(NamedTuple):
    """The proof of one node. It can be sent to another machine."""

    step: StepFunction
    claims: list[Claim]
    settings: Settings
    show: Sequence[str]

    def run(self, progress: Progress | None = None) -> Results:
        return prove(*self, progress)


class ProgramProof:
    def __init__(
        self, program: Program, main: str | None, names: Sequence[str], settings: Settings, show: Sequence[str]
    ) -> None:
        mains = [program.node(main)] if main else program.nodes_to_prove(names)
        self._replaced = program.replaced_nodes()
        self.nodes = [node for node in self._replaced if node not in mains] + mains
        self.timeout = settings.timeout
        settings = replace(settings, timeout=settings.timeout / max(len(self.nodes), 1))
        self.jobs = [
            Job(*select(node.step, names if node in mains else ()), settings, show if node in mains else ())
            for node in self.nodes
        ]
        self.warnings = list(
            dict.fromkeys(program.warnings + [warning for node in self.nodes for warning in node.warnings])
        )
        if not any(job.claims for job in self.jobs):
            hint = "state one with `--%PROPERTY e;` or `check e;`, or name a Boolean flow with --prop"
            self.warnings.append(
                Diagnostic("warning", "there is no property to prove", Span(program.source, 0, 0), hint)
            )
        program.enforce(self.warnings)
        if not names and (left := sum(claim.kind == "guarantee" for node in mains for claim in node.step.properties)):
            self.warnings.append(
                Diagnostic("note", f"callees' guarantees ({left}) are not checked here; --compositional proves them")
            )

    def run(self, progress: Progress | None = None) -> list[Results]:
        """The nodes share the time limit; each passes on what it does not use."""
        deadline, found = time.monotonic() + self.timeout, list[Results]()
        for position, job in enumerate(self.jobs):
            left = 0 if any(results.interrupted for results in found) else max(deadline - time.monotonic(), 0)
            found.append(
                job._replace(settings=replace(job.settings, timeout=left / (len(self.jobs) - position))).run(progress)
            )
        return self.concluded(found)

    def concluded(self, found: list[Results]) -> list[Results]:
        """A proof that assumes a callee's contract stands only if that contract is proved too."""
        pairs = list(zip(self.nodes, found))
        while True:
            unproved = {node.name for node, results in pairs if node in self._replaced and not results.all_hold}
            changes = [
                results.withhold(unproved & {i.node for i in node.step.instances[1:]}) for node, results in pairs
            ]
            if not any(changes):
                return found
