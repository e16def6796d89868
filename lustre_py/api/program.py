"""A checked program, and the choice of its main nodes."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from msgspec import Struct

from lustre_py.api.front_end import Root, with_deep_stack
from lustre_py.api.node import Node
from lustre_py.errors import Diagnostic, ProgramError, UsageError, did_you_mean
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import library_folder, parse_with_includes, read_source
from lustre_py.source import Source, Span

if TYPE_CHECKING:
    from lustre_py.sim.externs import Bindings

T = TypeVar("T")


class Options(Struct, frozen=True):
    int_div: str = "euclid"
    compositional: bool = False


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
        self.source, self.options, self.strict, self.externs = source, options, strict, dict(externs or {})
        self._pipeline = self._front_end(
            lambda: Pipeline(parse_with_includes(source, path), options.int_div == "trunc")
        )
        self._nodes: dict[tree.Node, Node] = {}
        self.enforce(self.warnings)

    def _front_end(self, work: Callable[[], T]) -> T:
        return with_deep_stack(work, Span(self.source, 0, 0))

    @property
    def warnings(self) -> list[Diagnostic]:
        """Those about the text. Warnings of nil depend on the main node: see `Node.warnings`."""
        return self._pipeline.warnings

    @property
    def names(self) -> list[str]:
        """The nodes and functions that the program declares."""
        return [self._pipeline.name_of(node) for node in self._pipeline.nodes]

    def enforce(self, warnings: list[Diagnostic]) -> None:
        if self.strict and warnings:
            raise ProgramError.of(warning._replace(severity="error") for warning in warnings)

    def node(self, name: str | None = None) -> Node:
        """The named node, else the one marked `--%MAIN`, else the last."""
        if name is not None:
            found = self._pipeline.find(name)
            if found is None:
                hint = did_you_mean(name, self.names) or f"its nodes are: {', '.join(self.names)}"
                raise UsageError(f"{self.source.name} has no node `{name}`", help=hint)
            return self._node(found)
        defined = self._defined()
        candidates = self._marked() or list(filter(self._pipeline.is_concrete, defined)) or defined
        if not candidates:
            raise ProgramError("there is no node with a body in this file", Span(self.source, 0, 0))
        return self._node(candidates[-1])

    def _defined(self) -> list[tree.Node]:
        return [node for node in self._pipeline.nodes if node.body is not None or node.alias]

    def _marked(self) -> list[tree.Node]:
        return [node for node in self._pipeline.nodes if node.main]

    def _uncalled(self) -> list[tree.Node]:
        return [node for node in self._defined() if not self._pipeline.is_called(node)]

    def _node(self, declaration: tree.Node) -> Node:
        if declaration not in self._nodes:
            signature = self._front_end(lambda: self._pipeline.main(declaration))
            root = Root(self._pipeline, signature, self._pipeline.name_of(declaration), self.options.compositional)
            node = Node(root.step, self.externs, root)
            if self.strict:
                self.enforce(self.warnings + node.warnings)
            self._nodes[declaration] = node
        return self._nodes[declaration]

    def roots(self) -> list[Node]:
        """The marked and the uncalled nodes. Between them they cover every node that can run."""
        uncalled = filter(self._pipeline.is_concrete, self._uncalled())
        return [self._node(node) for node in dict.fromkeys([*self._marked(), *uncalled])]

    def nodes_to_prove(self, names: Sequence[str] = ()) -> list[Node]:
        """The nodes marked `--%MAIN`, else each uncalled node with properties; with `names`, those that have them."""
        if names:
            return self._having(set(names))
        if marked := self._marked():
            return [self._node(node) for node in marked]
        nodes = [self._node(node) for node in self._uncalled() if self._is_provable(node)]
        return [node for node in nodes if node.step.properties]

    def _is_provable(self, node: tree.Node) -> bool:
        """A generic node is proved for abstract types. Its other static parameters need an instance."""
        if self._pipeline.is_concrete(node):
            return True
        claims = tree.stated_properties(node)
        if node.parameters and all(parameter.kind is tree.StaticKind.TYPE for parameter in node.parameters):
            return bool(node.contract or claims)
        # Asking for one that cannot be proved is an error; with its claims all in blocks, release 0.1 let it pass.
        return bool(node.contract) or any(claim in (node.body or []) for claim in claims)

    def _having(self, names: set[str]) -> list[Node]:
        roots = self.roots()
        stated = [{name for claim in root.step.properties for name in (claim.name, claim.stated_as)} for root in roots]
        with_properties = [root for root, own in zip(roots, stated) if own >= names]
        with_flows = [root for root, own in zip(roots, stated) if own.union(f.name for f in root.step.flows) >= names]
        return with_properties or with_flows[-1:] or [self.node()]

    def unchecked_properties(self, proved: Sequence[Node], among_callees: bool) -> list[Diagnostic]:
        """A warning for each property in the file, or in their callees, that proving these nodes gives no verdict."""
        reached = {instance.node for node in proved for instance in node.step.instances}
        covered = {claim.span for node in proved for claim in node.step.properties}
        found = []
        for node in self._pipeline.nodes:
            name = self._pipeline.name_of(node)
            for claim in tree.stated_properties(node) if name in reached or not among_callees else []:
                if claim.span not in covered:
                    message = f"`{claim.name or claim.condition.span.text}` in `{name}` is not checked"
                    hint = f"prove it with --node {name}"
                    if not self._pipeline.is_concrete(node):
                        hint = f"name an instance, as in `node main = {name}<<...>>;`, and prove that"
                    found.append(Diagnostic("warning", message, claim.span, hint))
        return found
