"""A checked `.frp` program."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NoReturn

from lustre_py.api.lustre_only import lustre_only
from lustre_py.api.node import Node
from lustre_py.api.program import Program
from lustre_py.api.reactive.node import ReactiveNode
from lustre_py.durations import declared_periods
from lustre_py.errors import Diagnostic, ProgramError, UsageError
from lustre_py.flat.maths import as_own_code
from lustre_py.reactive import terms
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.pipeline import Checked
from lustre_py.source import Span
from lustre_py.traces.patterns import properties_like


class ReactiveProgram(Program):
    def _check(self, path: str | os.PathLike[str] | None) -> None:
        if any(str(unit).lower().endswith(".fmu") for unit in self._given_externs.values()):
            raise lustre_only("an FMU as external code")
        truncating = self.options.int_div == "trunc"
        constants, single = self.options.constants, self.options.single
        self._checked = self._front_end(
            lambda: Checked(
                self.source, path, truncating=truncating, constants=constants, single=single, externs=self.externs
            )
        )
        self.externs = self._checked.externs
        self._made: dict[terms.Node, Node] = {}

    @property
    def warnings(self) -> list[Diagnostic]:
        return self._checked.warnings

    @property
    def names(self) -> list[str]:
        return [node.name for node in self._checked.nodes]

    def node(self, name: str | None = None) -> Node:
        """The named node, else the last."""
        found = [node for node in self._checked.nodes if name in (None, node.name)]
        if not self._checked.nodes:
            raise ProgramError("there is no node in this file", Span(self.source, 0, 0))
        if not found:
            raise self._no_node(str(name))
        return self._runnable(found[-1])

    def runnable(self, name: str | None = None, *, timeout: float = 60.0) -> Node:
        return self.node(name)

    def requirements(self, name: str | None = None) -> NoReturn:
        raise UsageError("only a Lustre program has requirements to realize")

    def _runnable(self, node: terms.Node) -> Node:
        if node not in self._made:
            truncating = self.options.int_div == "trunc"
            period = self.options.period or next((seconds for seconds, _ in declared_periods(self.source)), None)
            made = self._front_end(lambda: ReactiveNode(Executable(self._checked, node, truncating), period))
            made.externs = {as_own_code(name): code for name, code in self.externs.items()}
            self._made[node] = self._varying(made, lambda program: program.node(node.name))
        return self._made[node]

    def roots(self) -> list[Node]:
        """Every node, since a call brings only its outputs, and leaves its claims to be judged on their own."""
        return list(map(self._runnable, self._checked.nodes))

    def nodes_to_prove(self, names: Sequence[str] = (), faults: bool = False) -> list[Node]:
        """Those with a `check`; with `names`, those that have them, or else the last; with `faults`, all."""
        if faults and not names:
            return self.roots()
        stating = [
            node
            for node in self.roots()
            if node.properties and all(properties_like(name, node.properties) for name in names)
        ]
        return stating or ([self.node()] if names else [])

    def unchecked_properties(self, proved: Sequence[Node], among_callees: bool) -> list[Diagnostic]:
        """None, since every node is a root."""
        return []
