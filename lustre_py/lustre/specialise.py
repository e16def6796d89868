"""Checks each declaration when it is first needed: a generic node once for each choice of its static arguments."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from msgspec import Struct

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.sorts import Sort
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.checking.environment import Callee, Calls, Known, Static
from lustre_py.lustre.checking.nodes import NodeChecker
from lustre_py.lustre.checking.precision import Precisions, SingleConstants
from lustre_py.lustre.checking.sameness import exact_key
from lustre_py.lustre.forms import Form
from lustre_py.lustre.names.outline import Named, Outline
from lustre_py.lustre.names.resolve import Resolution, resolve
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant, Signature, Steadiness

T = TypeVar("T")


class Checked(Struct, frozen=True):
    """A typed node. If it has `failed`, it lacks the statements that were wrong."""

    node: stated.Node
    calls: Calls
    failed: bool
    errors: list[Diagnostic]
    warnings: list[Diagnostic]
    waits: bool = False  # some size or value in it is open
    clocks_wait: bool = False  # so is something that a clock depends on


class Specialiser:
    def __init__(self, outline: Outline, evaluator: Evaluator, budget: Budget) -> None:
        self.outline, self.evaluator, self.budget = outline, evaluator, budget
        self.real, self.single_constants = types.FLOAT32 if outline.single else types.REAL, SingleConstants()
        self.conversions_in: dict[tree.Constant, list[Diagnostic]] = {}  # warnings that precisions mix
        self.declaration_of: dict[Signature, tree.Node] = {}
        self.aliases_used: set[tree.Node] = set()
        self.needing_constants: set[tree.Node] = set()  # a size in each is a free constant, or a `const` input
        self._results: dict[tuple[str, Hashable], Any] = {}
        self._checkers: dict[Signature, NodeChecker] = {}  # each has checked a signature, and not yet the body
        self._arguments: dict[Signature, tuple[tuple[Static, ...], tuple[Known | None, ...]]] = {}
        self._variants: dict[Hashable, int] = {}
        self._families: dict[Hashable, int] = {}
        self._defining: dict[Named, None] = {}  # outermost first
        self._trying: set[Hashable] = set()

    def _once(self, what: str, subject: Hashable, work: Callable[[], T]) -> T:
        key = (what, subject)
        if key not in self._results:
            try:
                self._results[key] = work()
            except ProgramError as error:
                self._results[key] = error
        found = self._results[key]
        if isinstance(found, ProgramError):
            raise ProgramError.of(found.diagnostics)
        return found

    def name_of(self, declaration: Named) -> str:
        return self.outline.name_of(declaration)

    def instance_name(self, signature: Signature) -> str:
        """`f<<int, 2>>`, or `f(n = 3)` for a `const` input."""
        statics, inputs = self._arguments.get(signature, ((), ()))
        fixed = [f"{port.name} = {_spelt(value)}" for port, value in zip(signature.inputs, inputs) if value]
        return signature.name + _spelt_list(statics) + (f"({', '.join(fixed)})" if fixed else "")

    def static_arguments(self, signature: Signature) -> str:
        return _spelt_list(self._arguments.get(signature, ((), ()))[0])

    def names_in(self, declaration: Named) -> Resolution:
        names = self._once("names", declaration, lambda: resolve(declaration, self.outline))
        if names.errors:
            raise ProgramError.of(names.errors)
        return names

    def is_resolved(self, declaration: Named) -> bool:
        """Whether anything has needed it so far."""
        return ("names", declaration) in self._results

    @contextmanager
    def defining(self, declaration: Named) -> Iterator[None]:
        if declaration in self._defining:
            cycle = list(self._defining)[list(self._defining).index(declaration) :]
            for part in cycle:
                if isinstance(part, tree.TypeDeclaration) and isinstance(part.definition, tree.DatatypeOf):
                    hint = "a value has a fixed size; use an array with a length, or one datatype for each depth"
                    raise ProgramError(f"the recursive datatype `{part.name}` is not supported", part.span, hint)
            raise ProgramError(f"`{declaration.name}` is defined in terms of itself", declaration.span)
        self._defining[declaration] = None
        try:
            yield
        finally:
            del self._defining[declaration]

    def _checker(self, declaration: Named, depth: int = 0, generic: bool = False) -> NodeChecker:
        return NodeChecker(self, self.names_in(declaration), depth, generic)

    def constant(self, declaration: tree.Constant) -> tuple[Constant, Calls]:
        def check() -> tuple[Constant, Calls]:
            checker = self._checker(declaration)
            checker.precisions = Precisions(self.single_constants, self.conversions_in.setdefault(declaration, []))
            return checker.constant(declaration, self.name_of(declaration), local=False), checker.calls

        return self._once("constant", declaration, check)

    def constant_as_node(self, declaration: tree.Constant) -> Checked:
        (constant, calls), checker = self.constant(declaration), self._checker(declaration)
        node = checker.constant_as_node(constant, declaration.type_is_owed)
        return Checked(node, calls + checker.calls, False, [], checker.warnings)

    def named_type(self, declaration: tree.TypeDeclaration, arguments: tuple[Static, ...] | None) -> types.Type:
        """Without arguments, its parameters stay open."""

        def check() -> types.Type:
            checker, name = self._checker(declaration), self.name_of(declaration)
            with self.defining(declaration):
                checker.bind_parameters(declaration.parameters, arguments)
                return (
                    checker.type(declaration.definition, name)
                    if declaration.definition
                    else _abstract(name, declaration)
                )

        return self._once("type", (declaration, arguments), check)

    def alias(self, declaration: tree.Node, arguments: tuple[Static, ...] | None) -> Callee:
        def check() -> Callee:
            assert declaration.alias
            checker = self._checker(declaration)
            with self.defining(declaration):
                checker.bind_parameters(declaration.parameters, arguments)
                return checker.callee(declaration.alias)

        return self._once("alias", (declaration, arguments), check)

    def aliased(self, declaration: tree.Node, arguments: tuple[Static, ...]) -> Callee:
        self.aliases_used.add(declaration)
        return self.alias(declaration, arguments)

    def variant(self, declaration: Form, arguments: tuple[Static, ...]) -> int:
        return self._variants.setdefault((declaration, arguments), len(self._variants))

    def family(self, declaration: Form, arguments: tuple[Static, ...]) -> int:
        return self._families.setdefault((declaration, *map(exact_key, arguments)), len(self._families))

    def signature(
        self, declaration: tree.Node, arguments: tuple[Static, ...], inputs: tuple[Known | None, ...], depth: int
    ) -> Signature:
        def check() -> Signature:
            variant = self.variant(declaration, arguments)
            waits = any(_is_open(argument) for argument in (*arguments, *inputs))
            checker = self._checker(declaration, depth, generic=waits)
            with self.defining(declaration), self._noting_needs(checker, declaration):
                spelt = _spelt_list(arguments) if declaration.body is None else ""
                signature = checker.signature(declaration, arguments, inputs, variant, spelt)
            self._checkers[signature], self.declaration_of[signature] = checker, declaration
            if arguments or any(inputs):
                self._arguments[signature] = arguments, inputs
            return signature

        return self._once("signature", (declaration, arguments, inputs), check)

    def shaping(
        self, declaration: tree.Node, arguments: tuple[Static, ...], inputs: tuple[Known | None, ...], depth: int
    ) -> set[Constant]:
        """The constants that an instance would take a shape from, where doubles would give another."""
        if (declaration, arguments, inputs) in self._trying:
            return set()
        self._trying.add((declaration, arguments, inputs))
        checker = self._checker(declaration, depth, any(map(_is_open, (*arguments, *inputs))))
        with suppress(ProgramError):  # the instance itself will report it
            checker.node(declaration, checker.signature(declaration, arguments, inputs, -1))
        self._trying.remove((declaration, arguments, inputs))
        return checker.shaping

    def with_abstract_types(self, declaration: tree.Node) -> Signature:
        """For a node whose static parameters, if it has any, are all types."""
        arguments = self._once(
            "abstract", declaration, lambda: tuple(_abstract(p.name, declaration) for p in declaration.parameters)
        )
        return self.signature(declaration, arguments, (None,) * len(declaration.inputs), 0)

    @contextmanager
    def _noting_needs(self, checker: NodeChecker, declaration: tree.Node) -> Iterator[None]:
        try:
            yield
        finally:
            if checker.needs_constants:
                self.needing_constants.add(declaration)

    def node(self, signature: Signature) -> Checked:
        return self._once(
            "body",
            signature,
            lambda: self._body(self._checkers.pop(signature), self.declaration_of[signature], signature),
        )

    def generic(self, declaration: tree.Node) -> Checked:
        """A node as it is written, with its static parameters and `const` inputs open."""
        checker = self._checker(declaration, generic=True)
        signature = checker.signature(declaration, None, [None] * len(declaration.inputs), -1)
        return self._body(checker, declaration, signature)

    def _body(self, checker: NodeChecker, declaration: tree.Node, signature: Signature) -> Checked:
        with self._noting_needs(checker, declaration):
            node = checker.node(declaration, signature)
        return Checked(
            node, checker.calls, checker.failed, checker.errors, checker.warnings, checker.waits, checker.clocks_wait
        )


def _abstract(name: str, owner: tree.Node | tree.TypeDeclaration) -> types.Basic:
    size = Constant(f"size({name})", types.INT, None, Steadiness.RIGID, False, False, owner.span)
    return types.Basic(name, Sort.INT, size=size if owner.may_be_finite else None)


def _spelt(argument: Static) -> str:
    if isinstance(argument, Known):
        texts = [str(scalar).lower() for scalar in argument.scalars or ()]
        return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
    if isinstance(argument, Callee):
        return str(getattr(argument.target, "name", argument.target)) + _spelt_list(argument.arguments)
    if isinstance(argument, types.Constrained):
        if argument.refinement:
            return str(argument.refinement.syntax.span.text)
        low, high = ("*" if end is None else end for end in (argument.low, argument.high))
        return f"subrange [{low}, {high}] of int"
    return types.describe(argument)


def _spelt_list(arguments: tuple[Static, ...]) -> str:
    return f"<<{', '.join(map(_spelt, arguments))}>>" if arguments else ""


def _is_open(argument: Static | None) -> bool:
    if isinstance(argument, Known):
        return argument.scalars is None
    return isinstance(argument, types.Type) and not types.is_settled(argument)
