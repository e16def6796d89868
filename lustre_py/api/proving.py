"""Proves a whole program: chooses its main nodes, and says what their proofs leave out."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.api.goals import agenda_of, carried_out
from lustre_py.api.program import Program
from lustre_py.errors import Diagnostic
from lustre_py.source import Span
from lustre_py.verify.driver import Progress
from lustre_py.verify.results import Results
from lustre_py.verify.settings import Settings


class ProgramProof:
    def __init__(
        self, program: Program, main: str | None, names: Sequence[str], settings: Settings, show: Sequence[str]
    ) -> None:
        mains = [program.node(main)] if main else program.nodes_to_prove(names, settings.faults)
        mains = mains if names else program.with_recursive_callees(mains)
        self.agenda = agenda_of(mains, names, settings, show)
        self.warnings = list(dict.fromkeys(program.warnings + [w for node in mains for w in node.warnings]))
        self.unchecked = [] if names else program.unchecked_properties(mains, among_callees=bool(main))
        self.warnings += self.unchecked
        if not names and not any(n.properties for n in mains) and not any(g.bodies.claims for g in self.agenda.mains):
            hint = "state one with `--%PROPERTY e;` or `check e;`, or name a Boolean flow with --prop"
            hint += "; `lsim realize` checks whether contracts can be met"
            self.warnings.append(
                Diagnostic("warning", "there is no property to prove", Span(program.source, 0, 0), hint)
            )
        program.enforce(self.warnings)
        self._mains = mains
        # A `.frp` node may have a goal for each of its slices.
        self.has_several_nodes = len(mains) > 1 or len(self.agenda.goals) > len(self.agenda.mains)

    def results(self, progress: Progress | None = None) -> list[Results]:
        """One for each goal. Makes the attempts that the agenda still wants."""
        return carried_out(self.agenda, self._mains, progress)
