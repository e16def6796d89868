"""The state of checking one node, and the small steps that every construct shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from lustre_py import limits
from lustre_py.analysis import core, types
from lustre_py.analysis.names import VALUE, Scope
from lustre_py.analysis.types import Type, Value
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Op, Ref
from lustre_py.flat.step import ScalarType
from lustre_py.source import Span
from lustre_py.syntax import tree

if TYPE_CHECKING:
    from lustre_py.analysis.program import Checker

Rule = TypeVar("Rule", bound=Callable[..., Any])
Definitions = dict[Ref, tuple[Ref, Span]]

_RULES: dict[type, Callable[..., Any]] = {}


def checks(construct: type) -> Callable[[Rule], Rule]:
    """Registers the function that checks one kind of syntax-tree node."""

    def register(rule: Rule) -> Rule:
        _RULES[construct] = rule
        return rule

    return register


class Context:
    def __init__(self, checker: Checker, name: str, span: Span, outer: Scope) -> None:
        self.checker = checker
        self.build = Builder(keep_nil=True)
        self.node = core.CoreNode(name, span, self.build.ops)
        self.scope = self.interface = Scope(outer, self)
        self.region = 0
        self.branch = -1  # the coverage point of the `if` branch being checked
        self.definitions: Definitions = self.node.definitions  # of the block being checked
        self.fallback: Callable[[Ref, Span], Ref] | None = None  # for what an `if` block leaves undefined
        self.leaf: dict[Ref, tuple[str, ScalarType, str]] = {}  # a variable's name, type and role
        self.last: dict[Ref, Ref] = {}
        self.constants: dict[object, Value] = {}
        self.external_calls: dict[object, list[Value]] = {}
        self.merging = False  # in a branch of `merge`, whose constants take that branch's clock
        self.state_flows: dict[Span, Value] = {}
        self.witnessed: set[int] = set()  # quantifiers that one free constant can stand for
        self.unrolled = False  # indices come from unrolling here, so one out of range is no error
        self.depth = 0  # of static recursion
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self.needs_constants = False
        self._names: dict[str, int] = {}

    def value(self, expression: tree.Expr) -> Value:
        result = _RULES[type(expression)](self, expression)
        if len(self.node.spans) < len(self.node.ops):
            self.locate(expression.span)
        return result

    def statements(self, body: list[tree.Statement]) -> None:
        for statement in body:
            with self.recovering():
                _RULES[type(statement)](self, statement)
            self.locate(statement.span)

    def locate(self, span: Span) -> None:
        """Give the newest operations their place in the source."""
        self.node.spans += [span] * (len(self.node.ops) - len(self.node.spans))

    @contextmanager
    def recovering(self) -> Iterator[None]:
        """Note an error and carry on, so that one run reports several."""
        saved = self.branch
        try:
            yield
        except ProgramError as error:
            self.branch = saved
            self.errors += error.diagnostics

    @contextmanager
    def using(self, **settings: object) -> Iterator[None]:
        saved = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(saved)

    def inner_scope(self) -> Scope:
        return Scope(self.scope, self)

    def typed(self, expression: tree.Expr, expected: Type, role: str) -> Value:
        value = self.value(expression)
        self.require(value, expected, role, expression.span)
        return value

    def condition(self, expression: tree.Expr, role: str) -> Ref:
        return self.typed(expression, types.BOOL, role).refs[0]

    def require(self, value: Value, expected: Type, role: str, span: Span) -> None:
        if not types.same(value.type, expected):
            message = f"{role} must be {types.describe(expected)}, but this is {types.describe(value.type)}"
            raise ProgramError(message, span, conversion_hint(value.type, expected))

    def spend(self, scalars: int, span: Span) -> None:
        """Count work against the limit, before it is done."""
        if scalars > limits.SCALARS_IN_A_VALUE:
            raise ProgramError(f"this has {scalars:,} scalars; the limit is {limits.SCALARS_IN_A_VALUE:,}", span)
        self.checker.spend(scalars, span)

    def emit(
        self, kind: str, sort: str, args: tuple[Ref, ...], span: Span, type_: ScalarType | None = None, label: str = ""
    ) -> Ref:
        """Append an operation that is never shared with another."""
        ops = self.node.ops
        ops.append(Op(kind, sort, args, core.Site(len(ops), self.region, span, type_, label)))
        return len(ops) - 1

    def nil(self, type_: ScalarType, cause: str, span: Span) -> Ref:
        return self.emit("nil", type_.sort, (), span, type_, cause)

    def integer(self, number: int) -> Ref:
        return self.build.const("int", number)

    def placeholder(self, sort: str, span: Span) -> Ref:
        """A nameless variable, to be defined later by `define`."""
        ref = self.emit("var", sort, (), span)
        self.node.inferred.add(ref)
        return ref

    def define(self, placeholder: Ref, value: Ref, span: Span) -> None:
        self.node.definitions[placeholder] = (value, span)

    def unique(self, name: str) -> str:
        count = self._names[name] = self._names.get(name, 0) + 1
        return name if count == 1 else f"{name}#{count}"

    def variable(self, name: str, declared: Type, role: str, span: Span, constant: bool = False) -> Value:
        """A flow that traces can show. The caller binds it in a scope."""
        self.spend(declared.width, span)
        name, refs = self.unique(name), []
        for suffix, leaf in types.leaves(declared):
            refs.append(self.emit("var", leaf.sort, (), span))
            self.leaf[refs[-1]] = (name + suffix, leaf, role)
        if self.region or role == "state":
            self.node.inferred.update(refs)
        self.node.variables.append(core.Variable(name, declared, role, refs, self.region, span, constant))
        self.locate(span)
        return Value(types.erased(declared), refs)

    def flow(self, name: str, span: Span) -> Value:
        """A declared variable, as the left of an equation needs."""
        found = self.scope.find(VALUE, name)
        if found is None:
            error = self.scope.unknown(VALUE, name, span)
            raise ProgramError(f"`{name}` is not declared", span, error.diagnostics[0].help or "add it under `var`")
        if not isinstance(found[0], Value) or found[0].refs[0] not in self.leaf:
            raise ProgramError(f"`{name}` is a constant, not a flow", span)
        return found[0]

    def new_region(self, enable: Ref | None, reset: Ref | None, label: str, span: Span) -> int:
        self.node.regions.append(core.Region(self.region, enable, reset, label, span))
        return len(self.node.regions) - 1

    def claim(self, kind: str, name: str, condition: Ref, span: Span, premise: Ref | None = None) -> None:
        self.node.claims.append(core.Claim(kind, name, condition, self.region, span, premise))

    def point(self, kind: str, label: str, condition: Ref, span: Span, taken: bool = True) -> int:
        self.node.points.append(core.Point(kind, label, condition, taken, self.branch, self.region, span))
        return len(self.node.points) - 1


def conversion_hint(found: Type, expected: Type) -> str:
    if {found, expected} == {types.INT, types.REAL}:
        return "int and real do not mix: write `1.0` for a real literal, or convert with `real(n)` or `floor(x)`"
    if {found, expected} == {types.INT, types.BOOL}:
        return "bool is not a number: write `if b then 1 else 0`, or compare, as in `n <> 0`"
    return ""
