"""A checked program, and the choice of its main nodes."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.api.front_end import Root
from lustre_py.api.node import Node
from lustre_py.durations import Period, duration_text, period_of
from lustre_py.errors import Diagnostic, ProgramError, RunError, UsageError, did_you_mean
from lustre_py.includes import library_folder, read_source
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.pipeline import checked_program
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.lustre.syntax.loader import Foreign
from lustre_py.parameters import Constants, source_text
from lustre_py.source import Source, Span
from lustre_py.traces.patterns import properties_like

if TYPE_CHECKING:
    from lustre_py.api.requirements.realizing import Requirements
    from lustre_py.verify.realizability.results import Realizability

Externs = Mapping[str, Callable[..., Any] | str | os.PathLike[str]]  # code, or the path of an FMU
T = TypeVar("T")
_CALCULUS_LINE = re.compile(r"\ufeff?(?>(?:\s|--.*)*)calculus\s")


class Options(Struct, frozen=True):
    int_div: str = "euclid"
    compositional: bool = False
    dialect: str = "auto"
    period: Fraction | None = None
    constants: Constants = {}
    real: str = "double"

    @property
    def single(self) -> bool:
        return self.real == "float32"

    @property
    def flags(self) -> list[str]:
        """Those that would make a command read a program so."""
        given = [("--int-div", self.int_div), ("--dialect", self.dialect), ("--real", self.real)]
        given += [("--period", duration_text(self.period).replace(" ", ""))] if self.period else []
        given += [("--set", f"{name}={value}") for name, value in self.constants.items()]
        return [f"{flag} {shlex.quote(value)}" for flag, value in given if value not in ("euclid", "auto", "double")]


def load(
    path: str | os.PathLike[str],
    *,
    int_div: str = "euclid",
    strict: bool = False,
    externs: Externs | None = None,
    compositional: bool = False,
    dialect: str = "auto",
    period: Period | None = None,
    constants: Mapping[str, Any] | None = None,
    real: str = "double",
) -> Program:
    """Read and check a file. A bare name that is not in the current folder is looked up in the shipped library.

    `constants` gives some constants other values: numbers, Booleans, lists, timedeltas, or source text.
    With `real="float32"`, every real is an IEEE single.
    """
    found = locate(os.fspath(path))
    kind = _program_class("frp" if found.lower().endswith(".frp") else "lustre")
    options = Options(int_div, compositional, dialect, _seconds(period), _texts(constants), real)
    return kind(read_source(found), found, options, strict, externs)


def loads(
    text: str,
    *,
    int_div: str = "euclid",
    strict: bool = False,
    externs: Externs | None = None,
    compositional: bool = False,
    language: str | None = None,
    dialect: str = "auto",
    period: Period | None = None,
    constants: Mapping[str, Any] | None = None,
    real: str = "double",
) -> Program:
    """Check a program given as text. `language` is "lustre" or "frp"; by default, a `calculus` line means "frp"."""
    kind = _program_class(language or ("frp" if _CALCULUS_LINE.match(text) else "lustre"))
    options = Options(int_div, compositional, dialect, _seconds(period), _texts(constants), real)
    return kind(Source("<text>", text), None, options, strict, externs)


def _texts(constants: Mapping[str, Any] | None) -> Constants:
    return {name: source_text(value) for name, value in (constants or {}).items()}


def _seconds(period: Period | None) -> Fraction | None:
    return None if period is None else period_of(period)


def _program_class(language: str) -> type[Program]:
    if language == "frp":
        from lustre_py.api.reactive.program import ReactiveProgram

        return ReactiveProgram
    if language != "lustre":
        raise UsageError(f"language is `lustre` or `frp`, not `{language}`")
    return Program


def locate(path: str) -> str:
    name = os.path.normpath(path)
    shipped = os.path.join(library_folder(), name)
    return shipped if not os.path.dirname(name) and not os.path.lexists(path) and os.path.isfile(shipped) else path


class Program:
    """Made by `load` or `loads`. With `strict`, a warning is an error."""

    def __init__(
        self,
        source: Source,
        path: str | os.PathLike[str] | None,
        options: Options,
        strict: bool,
        externs: Externs | None,
    ) -> None:
        if options.int_div not in ("euclid", "trunc"):
            raise UsageError(f"int_div is `euclid` or `trunc`, not `{options.int_div}`")
        if options.real not in ("double", "float32"):
            raise UsageError(f"real is `double` or `float32`, not `{options.real}`")
        if options.dialect not in list(Dialect):
            raise UsageError(f"unknown dialect `{options.dialect}`", help=f"choose from {', '.join(Dialect)}")
        self.source, self.options, self.strict = source, options, strict
        self._path, self._given_externs = path, dict(externs or {})
        self.externs = {name: code for name, code in self._given_externs.items() if callable(code)}
        self._nodes: dict[tree.Node, Node] = {}
        self._check(path)
        self.enforce(self.warnings)

    def _varying(self, node: Node, found_again: Callable[[Program], Node]) -> Node:
        def with_constants(constants: Constants) -> Node:
            options = replace(self.options, constants={**self.options.constants, **constants})
            return found_again(type(self)(self.source, self._path, options, False, self._given_externs))

        node.with_constants, node.flags = with_constants, self.options.flags
        return node

    def _check(self, path: str | os.PathLike[str] | None) -> None:
        truncating = self.options.int_div == "trunc"

        def translate(sources: list[Source]) -> Foreign:
            from lustre_py.reactive.calling.included import translated

            return translated(sources, truncating, self.options.single)

        dialect, period, constants = Dialect(self.options.dialect), self.options.period, self.options.constants
        self._pipeline = self._front_end(
            lambda: checked_program(
                self.source,
                path,
                truncating,
                translate,
                dialect,
                period=period,
                constants=constants,
                single=self.options.single,
            )
        )
        if units := {name: unit for name, unit in self._given_externs.items() if str(unit).lower().endswith(".fmu")}:
            from lustre_py.api.plants import bound_units

            self.externs |= self._front_end(lambda: bound_units(self._pipeline, units))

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
                raise self._no_node(name)
            return self._node(found)
        defined = self._defined()
        candidates = self._marked() or list(filter(self._pipeline.is_concrete, defined)) or defined
        if not candidates:
            hint = "`lsim realize` checks its contracts" if self._bodiless() else ""
            raise ProgramError("there is no node with a body in this file", Span(self.source, 0, 0), hint)
        return self._node(candidates[-1])

    def requirements(self, name: str | None = None) -> Requirements:
        from lustre_py.api.requirements.realizing import Requirements

        return Requirements(self._pipeline, Span(self.source, 0, 0), name)

    def realize(self, name: str | None = None, *, timeout: float = 60.0) -> list[Realizability]:
        """Whether each contract, `--%REALIZABLE`, refinement type and `any` can be met; or only those of `name`."""
        return self.requirements(name).decide(timeout)

    def runnable(self, name: str | None = None, *, timeout: float = 60.0) -> Node:
        """As `node`, but a contract with no body and no external code chooses outputs that keep it."""
        found = self._contract_to_run(name)
        if found is None:
            return self.node(name)
        if found.kind is not tree.NodeKind.CONTRACT:
            with suppress(RunError):  # raised if it has no external code
                (node := self._node(found)).simulator.kernel((), False)
                return node
        from lustre_py.api.requirements.implementing import implementation

        self.enforce((node := implementation(self._pipeline, found, self.externs, timeout)).warnings)
        return self._varying(node, lambda program: program.runnable(name, timeout=timeout))

    def _contract_to_run(self, name: str | None) -> tree.Node | None:
        if not (bodiless := self._bodiless()):
            return None
        if name is None:
            candidates = self._marked() or self._defined() or bodiless
        else:
            named = self._pipeline.find(name)
            candidates = [named] if named else [node for node in bodiless if node.name == name]
        return candidates[-1] if candidates and candidates[-1] in bodiless else None

    def _bodiless(self) -> list[tree.Node]:
        own = self._pipeline.outline.own
        return [node for node in own if isinstance(node, tree.Node) and node.body is None and node.contract]

    def unrealizable_premises(self, proved: Sequence[Node], seconds: float) -> list[Diagnostic]:
        """The warnings that `prove` adds where these nodes assume an unrealizable contract or `any`."""
        from lustre_py.api.goals import doubts_about

        return doubts_about(proved, seconds)

    def _no_node(self, name: str) -> UsageError:
        hint = did_you_mean(name, self.names) or f"its nodes are: {', '.join(self.names)}"
        return UsageError(f"{self.source.name} has no node `{name}`", help=hint)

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
            node = self._varying(Node(root.step, self.externs, root), lambda program: program.node(root.name))
            if self.strict:
                self.enforce(self.warnings + node.warnings)
            self._nodes[declaration] = node
        return self._nodes[declaration]

    def roots(self) -> list[Node]:
        """The marked and the uncalled nodes. Between them they cover every node that can run."""
        return [self._node(node) for node in self._pipeline.roots()]

    def replaced_nodes(self) -> list[Node]:
        """With `compositional`: the callees, under the nodes made so far, that their contracts may replace."""
        mains = [node.root for node in self._nodes.values() if node.root]
        callees = {signature: main.callee(signature) for main in mains for signature in main.contracted_callees()}
        return [Node(root.step, self.externs, root) for root in callees.values()]

    def with_recursive_callees(self, mains: Sequence[Node]) -> list[Node]:
        """These, after the recursive functions that they call, which are proved once for all their arguments."""
        roots = [main.root for main in mains if main.root]
        callees = {own: root.callee(own) for root in roots for own in root.pipeline.recursive_callees(root.signature)}
        apart = [callee for own, callee in callees.items() if all(own is not root.signature for root in roots)]
        return [*(Node(root.step, self.externs, root) for root in apart), *mains]

    def nodes_to_prove(self, names: Sequence[str] = (), faults: bool = False) -> list[Node]:
        """The nodes marked `--%MAIN`, else each uncalled node with properties; with `names`, those that have them.

        With `faults`, a node of this file needs no stated property.
        """
        if names:
            return self._having(set(names))
        if marked := self._marked():
            return [self._node(node) for node in marked]
        # A generic node is proved for abstract types. With other static parameters, it needs an instance.
        stating = [
            n for n in self._uncalled() if self._pipeline.is_concrete(n) or n.contract or tree.stated_properties(n)
        ]
        runnable = [n for n in stating if all(parameter.kind is tree.StaticKind.TYPE for parameter in n.parameters)]
        chosen = [n for n in runnable if n not in self._pipeline.needing_strings] or stating
        own = [n for n in chosen if faults and n.span.source is self.source]
        return [self._node(n) for n in chosen if n in own or self._node(n).step.owed]

    def _having(self, names: set[str]) -> list[Node]:
        roots = self.roots()
        stated = [{name for claim in root.step.owed for name in (claim.name, claim.stated_as)} for root in roots]
        with_properties = [root for root, own in zip(roots, stated) if all(properties_like(n, own) for n in names)]
        with_flows = [root for root, own in zip(roots, stated) if own.union(f.name for f in root.step.flows) >= names]
        return with_properties or with_flows[-1:] or [self.node()]

    def unchecked_properties(self, proved: Sequence[Node], among_callees: bool) -> list[Diagnostic]:
        """A warning for each property in the file, or in their callees, that proving these nodes gives no verdict."""
        reached = {instance.node for node in proved for instance in node.step.instances}
        covered = {claim.span for node in proved for claim in node.step.owed}
        found = []
        for node in self._defined():
            name, concrete = self._pipeline.name_of(node), self._pipeline.is_concrete(node)
            claims = [claim for claim in tree.stated_properties(node) if claim.span not in covered]
            left = [(f"`{claim.name or claim.condition.span.text}`", claim.span) for claim in claims]
            if name not in reached:
                imports = [item for item in node.contract if isinstance(item, tree.Import)]
                left = [] if among_callees else left + [(f"contract `{i.contract.name}`", i.span) for i in imports]
            hint = f"prove it with --node {name}" if concrete else f"prove an instance: `node main = {name}<<...>>;`"
            hint = "it needs a string from outside" if node in self._pipeline.needing_strings else hint
            found += [Diagnostic("warning", f"{what} in `{name}` is not checked", span, hint) for what, span in left]
        for owed in [] if among_callees else self._pipeline.constants.owed():
            if owed.span not in covered:
                found.append(
                    Diagnostic("warning", f"`{owed.name}` is not checked", owed.span, "no proved node reads it")
                )
        return found
