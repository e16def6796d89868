"""A checked program, and the choice of its main nodes."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec.structs import replace

from lustre_py.analysis.names import Entry
from lustre_py.analysis.program import Checker, Options, states_properties
from lustre_py.api.front_end import with_deep_stack
from lustre_py.api.node import Node
from lustre_py.errors import Diagnostic, ProgramError, UsageError, did_you_mean
from lustre_py.flat.step import StepFunction
from lustre_py.lustre.lowering.lower import lower
from lustre_py.source import Source, Span
from lustre_py.lustre.syntax.loader import library_folder, parse_with_includes, read_source

if TYPE_CHECKING:
    from lustre_py.sim.externs import Bindings

T = TypeVar("T")


def load(
    path: str | os.PathLike[str],
    *,
    int_div: str = "euclid",
    strict: bool = False,
    externs: Bindings | None = None,
    compositional: bool = False,
) -> Program:
    """Read and check a file. A bare name that is not in the current folder is looked up in the shipped library."""
    found = locate(Path(path))
    return Program(read_source(found), found, Options(int_div, compositional), strict, externs)


def loads(
    text: str,
    *,
    int_div: str = "euclid",
    strict: bool = False,
    externs: Bindings | None = None,
    compositional: bool = False,
) -> Program:
    """Check a program given as text."""
    return Program(Source("<text>", text), None, Options(int_div, compositional), strict, externs)


def locate(path: Path) -> Path:
    shipped = library_folder() / path
    return shipped if len(path.parts) == 1 and not os.path.lexists(path) and os.path.isfile(shipped) else path


class Program:
    """Made by `load` or `loads`. With `strict`, a warning is an error."""

    def __init__(
        self, source: Source, path: Path | None, options: Options, strict: bool, externs: Bindings | None
    ) -> None:
        if options.int_div not in ("euclid", "trunc"):
            raise UsageError(f"int_div is `euclid` or `trunc`, not `{options.int_div}`")
        self.source, self.strict, self.externs = source, strict, dict(externs or {})
        self._checker = self._front_end(lambda: Checker(parse_with_includes(source, path), options))
        self._nodes: dict[tuple[Entry, Any], Node] = {}
        self.enforce(self.warnings)

    def _front_end(self, work: Callable[[], T]) -> T:
        return with_deep_stack(work, Span(self.source, 0, 0))

    @property
    def warnings(self) -> list[Diagnostic]:
        """Those about the text. Warnings of nil depend on the main node: see `Node.warnings`."""
        return list(dict.fromkeys(self._checker.warnings))

    @property
    def names(self) -> list[str]:
        """The nodes and functions that the program declares."""
        return [entry.name for entry in self._checker.nodes]

    def enforce(self, warnings: list[Diagnostic]) -> None:
        if self.strict and warnings:
            raise ProgramError.of(warning._replace(severity="error") for warning in warnings)

    def node(self, name: str | None = None) -> Node:
        """The named node, else the one marked `--%MAIN`, else the last."""
        if name is not None:
            entry = self._front_end(lambda: self._checker.find(name))
            if entry is None:
                hint = did_you_mean(name, self.names) or f"its nodes are: {', '.join(self.names)}"
                raise UsageError(f"{self.source.name} has no node `{name}`", help=hint)
            return self._node(entry)
        defined = [
            entry for entry in self._checker.nodes if entry.declaration.body is not None or entry.declaration.alias
        ]
        candidates = self._marked() or self._concrete(defined) or defined
        if not candidates:
            raise ProgramError("there is no node with a body in this file", Span(self.source, 0, 0))
        return self._node(candidates[-1])

    def _marked(self) -> list[Entry]:
        return [entry for entry in self._checker.nodes if entry.declaration.main]

    def _concrete(self, entries: list[Entry]) -> list[Entry]:
        return self._front_end(lambda: [entry for entry in entries if self._checker.is_concrete(entry)])

    def _uncalled(self) -> list[Entry]:
        return [
            e for e in self._checker.nodes if not e.called and (e.declaration.body is not None or e.declaration.alias)
        ]

    def _node(self, entry: Entry, arguments: Any = None) -> Node:
        if (entry, arguments) not in self._nodes:

            def lowered(coverage: bool) -> StepFunction:
                step = self._front_end(lambda: lower(self._checker.main(entry, arguments), coverage))
                return replace(step, name=entry.name)

            node = Node(lowered, self.externs)
            if self.strict:
                self.enforce(self.warnings + node.warnings)
            self._nodes[entry, arguments] = node
        return self._nodes[entry, arguments]

    def roots(self) -> list[Node]:
        """The marked and the uncalled nodes. Between them they cover every node that can run."""
        return [self._node(entry) for entry in dict.fromkeys(self._marked() + self._concrete(self._uncalled()))]

    def nodes_to_prove(self, names: Sequence[str] = ()) -> list[Node]:
        """The nodes marked `--%MAIN`, else each uncalled node with properties; with `names`, one that has them."""
        if names:
            known = [(node, {*node.properties, *(flow.name for flow in node.step.flows)}) for node in self.roots()]
            return [node for node, own in known if own >= set(names)][-1:] or [self.node()]
        if marked := self._marked():
            return [self._node(entry) for entry in marked]
        uncalled = self._uncalled()
        concrete = set(self._concrete(uncalled))
        nodes = [self._node(entry) for entry in uncalled if entry in concrete or states_properties(entry.declaration)]
        return [node for node in nodes if node.step.properties]

    def replaced_nodes(self) -> list[Node]:
        """With `compositional`: the callees that their contracts replace, each of which needs its own proof."""
        nodes: dict[tuple[Entry, Any], Node] = {}
        while pending := [key for key in self._checker.replaced if key not in nodes]:
            nodes |= {key: self._node(*key) for key in pending}
        return list(nodes.values())
