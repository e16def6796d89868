"""What is settled before the program runs: declared types, constants and static arguments."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from typing import TypeVar, cast

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError, plural
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Role
from lustre_py.lustre.checking.environment import (
    Callee,
    Calls,
    Declarations,
    Environment,
    Known,
    NeedsValues,
    OpenNode,
    Static,
)
from lustre_py.lustre.checking.operations import collections, datatypes, operators, words
from lustre_py.lustre.checking.precision import Precisions
from lustre_py.lustre.names.resolve import Resolution
from lustre_py.lustre.names.scopes import Missing
from lustre_py.lustre.scalar.evaluator import constants_under, is_closed, is_open, steadiness
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.tree import StaticKind
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator, Steadiness, Variable
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.types import BOOL, INT, Deferred, Type
from lustre_py.source import Span

T = TypeVar("T")
S = TypeVar("S", bound=Static | None)
_SYNONYMS = dict.fromkeys(("float64", "float", "double"), "real") | {"uint": "uint32"}


class NotKnown(ProgramError):
    """A value is the same at every step, but is not known before the run."""


class StaticChecker(ABC):
    def __init__(self, declarations: Declarations, names: Resolution, depth: int = 0, generic: bool = False) -> None:
        """With `generic`, a `const` input without a value waits for one. `depth` is that of static recursion."""
        self.declarations, self.evaluator = declarations, declarations.evaluator
        self.depth, self.generic = depth, generic
        self.environment = Environment(names, self)
        self.calls: Calls = []
        self.errors: list[Diagnostic] = []
        self.failed = False  # it may be, with no error of its own, after a syntax error
        self.warnings: list[Diagnostic] = []
        self.precisions = Precisions(declarations.single_constants, self.warnings)
        self.needs_constants = False  # a size is a free constant or a `const` input
        self.waits = False  # something static is open
        self.clocks_wait = False  # so is something that a clock depends on
        self.unrolled = False  # indices come from bound variables or arguments here, so one out of range is no error
        self.statics_read: set[Variable] = set()  # the bound variables that static values were computed from
        self.quantified = frozenset[Variable]()  # the variables of the quantifiers around, and names for their uses
        self.rigid_ports: dict[Variable, Expr] = {}  # the `const` inputs of imported contracts, with their arguments
        self.shaping: set[typed.Constant] = set()  # read by a shape that doubles would compute differently
        self.context: Type = BOOL
        self._enumerable: set[Variable] = set()

    @abstractmethod
    def expression(self, written: tree.Expr) -> Expr: ...

    @abstractmethod
    def callee(self, reference: tree.Reference) -> Callee: ...

    def expecting(self, written: tree.Expr, expected: Type, role: str) -> Expr:
        return self.required(self.in_context(written, expected), expected, role, written.span)

    def in_context(self, written: tree.Expr, context: Type) -> Expr:
        """The context gives a constructor the type arguments that its fields do not."""
        outer, self.context = self.context, context
        try:
            return self.expression(written)
        finally:
            self.context = outer

    def required(self, value: Expr, expected: Type, role: str, span: Span) -> Expr:
        """The value in the precision of a type, with which it must otherwise agree."""
        value = self.precisions.adapted(value, expected)
        operators.require(value.type, expected, role, span)
        return value

    def known_as(self, value: Expr, expected: Type) -> Expr:
        """A static argument, in the precision of its parameter."""
        if isinstance(value, typed.Parameter):
            return replace(value, type=self.precisions.adapted(value, expected, quietly=True).type)
        loose = replace(value, adapts=True) if isinstance(value, typed.Literal) else value
        adapted = self.precisions.adapted(loose, expected)
        return value if adapted is loose else as_expression(self.static_argument(adapted, "this argument"), value.span)

    @contextmanager
    def recovering(self) -> Iterator[None]:
        """Note an error and carry on, so that one run reports several."""
        try:
            yield
        except ProgramError as error:
            self.errors += error.diagnostics
            self.failed = True

    @contextmanager
    def inside(self, environment: Environment) -> Iterator[None]:
        outer, self.environment = self.environment, environment
        try:
            yield
        finally:
            self.environment = outer

    def resuming(self, deferred: Deferred) -> Environment:
        return Environment(deferred.environment.names, self, deferred.environment)

    def known(self, expression: Expr) -> Known | None:
        """The exact value, if it is fixed before the program runs. It shapes the program, as a size does."""
        found = self._known(expression)
        if not found or not found.scalars or isinstance(expression, typed.Literal) or types.has_reals(found.type):
            return found
        if self.evaluator.inexact(expression, found.scalars):
            self._note_shape(expression)
        return found

    def _note_shape(self, value: Expr) -> None:
        self.shaping |= self.evaluator.constants_read(value)
        message = "this shapes the program, so it is computed exactly, but doubles give another value"
        warning = Diagnostic("warning", message, value.span, "compute it without reals")
        self.warnings += [] if warning in self.warnings else [warning]

    def as_shape(self, argument: S, span: Span) -> S:
        """An argument with its exact value in every arithmetic."""
        if not _may_shape(argument):
            return argument
        assert isinstance(argument, Known)
        self._note_shape(as_expression(argument, span))
        return cast("S", replace(argument, inexact=None))

    def with_exact_shapes(
        self, node: tree.Node, statics: tuple[Static, ...], inputs: tuple[Known | None, ...], span: Span
    ) -> tuple[tuple[Static, ...], tuple[Known | None, ...]]:
        """An argument has one value in an instance. So if it shapes that, it is exact for its other uses too."""
        if not any(map(_may_shape, (*statics, *inputs))):
            return statics, inputs
        shaping = self.declarations.shaping(node, statics, inputs, self.depth + 1)

        def settled(argument: S) -> S:
            return self.as_shape(argument, span) if getattr(argument, "inexact", None) in shaping else argument

        return tuple(map(settled, statics)), tuple(map(settled, inputs))

    def _known(self, expression: Expr) -> Known | None:
        if isinstance(expression, typed.Literal):
            return Known(expression.type, expression.scalars)
        scalars, read = self.evaluator.known(expression), self.evaluator.variables_read(expression)
        self.statics_read |= read
        if scalars is not None:
            return Known(expression.type, scalars)
        if steadiness(expression) is not Steadiness.RIGID:
            return None
        if read & self._enumerable:
            raise NeedsValues(read & self._enumerable)
        return self._open(expression) if is_open(expression) or (self.generic and read) else None

    def as_argument(self, expression: Expr) -> Known | None:
        """As `known`, for a value that the callee must get in the arithmetic of the run or proof."""
        found = self._known(expression)
        if not found or not found.scalars or not (constant := self.evaluator.inexact(expression, found.scalars)):
            return found
        assert constant.value
        return replace(found, inexact=constant) if is_closed(constant.value) else None

    def static_argument(self, expression: Expr, role: str) -> Known:
        return self.as_argument(expression) or self.static(expression, role)

    def _open(self, expression: Expr) -> Known:
        self.waits = True
        return Known(expression.type, None)

    def static(self, expression: Expr, role: str) -> Known:
        if found := self.known(expression):
            return found
        if waiting := self.evaluator.variables_read(expression) & self._enumerable:
            raise NeedsValues(waiting)
        values = [expression, *(constant.value for constant in constants_under(expression))]
        free = any(value is None or self.evaluator.variables_read(value) for value in values)
        if not free or steadiness(expression) is not Steadiness.RIGID:
            raise ProgramError(f"{role} must be a constant", expression.span)
        if self.generic:
            return self._open(expression)
        self.needs_constants = True
        hint = "give the constant a value, or call this node with a literal"
        raise NotKnown(f"{role} must be known, but depends on a free constant", expression.span, hint)

    def integer(self, written: tree.Expr, role: str) -> int | None:
        scalars = self.static(self.expecting(written, INT, role), role).scalars
        return int(scalars[0]) if scalars else None

    def for_each(
        self, variables: list[Variable], domains: list[typed.Domain] | None, check: Callable[[], T], span: Span
    ) -> list[T]:
        """Check the scope of bound variables: once, unless something static in it depends on them."""
        unrolled, calls, synonyms = self.unrolled, len(self.calls), self.evaluator.synonyms
        self.unrolled = True
        try:
            self._enumerable.update(variables if domains is not None else ())
            try:
                return [check()]
            except NeedsValues as need:
                if need.variables.isdisjoint(variables):
                    raise
            finally:
                self._enumerable.difference_update(variables)
            assert domains is not None
            del self.calls[calls:]
            self.declarations.budget.spend(4 * math.prod(map(len, domains)), span)
            bodies = []
            for values in product(*domains):
                synonyms.update({v: typed.Literal(v.type, span, scalars) for v, scalars in zip(variables, values)})
                bodies.append(check())
            return bodies
        finally:
            self.unrolled = unrolled
            for variable in variables:
                synonyms.pop(variable, None)

    def array_of(self, element: Type, written: tree.Expr) -> types.Array | types.Collection:
        try:
            size = self.integer(written, "an array's size")
        except NotKnown:
            return types.collection(INT, element, self.size(self.expression(written)))
        if size is not None and not 1 <= size <= limits.SCALARS_IN_A_VALUE // max(element.width, 1):
            limit = f"an array has at least one cell and at most {limits.SCALARS_IN_A_VALUE:,} scalars"
            raise ProgramError(f"this array size is out of range: {limit}", written.span)
        return types.array(element, size)

    def size(self, value: Expr) -> Size:
        if known := self.evaluator.known(value):
            return Size.of(int(known[0]))
        match value:
            case typed.Read(variable=variable):
                if same := self.rigid_ports.get(variable) or self.evaluator.synonyms.get(variable):
                    return self.size(same)
                if variable.constant and variable.role is Role.INPUT:
                    return Size.of(1, variable)
            case typed.ConstantUse(constant=constant):
                with suppress(ProgramError):
                    return self.size(constant.value) if constant.value else Size.of(1, constant)
                return Size.of(1, constant)
            case typed.Prefix(operator=Operator.NEGATE, operand=operand):
                return self.size(operand) * Size.of(-1)
            case typed.Infix(first=first, steps=steps) if all(step[0] in "+-*" for step in steps):
                total = self.size(first)
                for operator, operand, span in steps:
                    other = self.size(operand) * Size.of(-1 if operator is Operator.MINUS else 1)
                    total = total * other if operator is Operator.TIMES else total + other
                    self.declarations.budget.spend(sum(len(product) for product, _ in total.terms) ** 2, span)
                return total
        message = "an array's size that is not known must be a sum or product of constants and `const` inputs"
        raise ProgramError(message, value.span, "give it a name with `const`")

    def _subrange(self, written: tree.SubrangeOf) -> Type:
        """Bounds that are not known make it a refinement."""
        ends = [end and self.expecting(end, INT, "a subrange's bound") for end in (written.low, written.high)]
        if any(end and not self.known(end) for end in ends):
            self.needs_constants = True
            return types.Constrained(INT, None, None, Deferred(written, self.environment), 1)
        low, high = (self.integer(end, "a subrange's bound") if end else None for end in (written.low, written.high))
        if low is not None and high is not None and low > high:
            raise ProgramError("this subrange is empty", written.span)
        return types.Constrained(INT, low, high, None, 1)

    def type(self, written: tree.TypeExpr, name: str = "") -> Type:
        result: Type
        match written:
            case tree.Reference():
                return self._named_type(written)
            case tree.ArrayOf():
                return self.array_of(self.type(written.element), written.size)
            case tree.SubrangeOf():
                return self._subrange(written)
            case tree.SetOf() | tree.MapOf():
                value = self.type(written.value) if isinstance(written, tree.MapOf) else None
                return collections.keyed_by(self.type(written.key), value, written.key.span)
            case tree.HistoryOf():
                raise ProgramError("only the variable of a quantifier can have a `history` type", written.span)
            case tree.RefinementOf():
                base = self.type(written.base)
                return types.Constrained(base, None, None, Deferred(written, self.environment), base.width)
            case tree.EnumOf():
                if not name or not written.members:
                    raise ProgramError(
                        "an enum needs a name and values", written.span, "write `type t = enum { A, B };`"
                    )
                return types.Basic(name, Sort.INT, tuple(member.name for member in written.members))
            case tree.DatatypeOf(constructors):
                given = [type_ for type_ in self.environment.bindings.values() if isinstance(type_, Type)]
                arguments = f"<{', '.join(map(types.describe, given))}>" if given else ""
                declared = {c.name.name: [(f.name, self.type(f.type)) for f in c.fields] for c in constructors}
                result = types.datatype(name, arguments, declared)
            case tree.TupleOf():
                result = types.tuple_of([self.type(item) for item in written.items])
            case tree.RecordOf(fields):
                defaults = tuple((f.name, Deferred(f.initial, self.environment)) for f in fields if f.initial)
                result = replace(types.record(name, [(f.name, self.type(f.type)) for f in fields]), defaults=defaults)
        if not 1 <= result.width <= limits.SCALARS_IN_A_VALUE:
            raise ProgramError(f"a type has between 1 and {limits.SCALARS_IN_A_VALUE:,} scalars", written.span)
        return result

    def _named_type(self, reference: tree.Reference) -> Type:
        meaning = self.environment.names.types[reference]
        if reference.name == "Pervasives::string" and isinstance(meaning, Missing):
            return types.STRING
        if isinstance(meaning, Missing):
            built_in = types.BUILT_IN.get(_SYNONYMS.get(reference.name, reference.name))
            built_in = built_in or words.named(reference.name, reference.span)
            if built_in is None:
                raise meaning.error(*types.BUILT_IN)
            return self.declarations.real if built_in == types.REAL else built_in
        if isinstance(meaning, tree.TypeDeclaration):
            kinds = [parameter.kind for parameter in meaning.parameters]
            return self.declarations.named_type(meaning, self.static_shapes(kinds, reference))
        assert isinstance(meaning, tree.StaticParameter)
        found = self.argument_for(meaning)
        assert isinstance(found, Type)
        return found

    def constraint(self, declared: Type, place: Expr) -> Expr | None:
        """The condition that `place` meets the subranges and refinements of its declared type, if there are any."""
        if not types.is_constrained(declared):
            return None
        span, conditions = place.span, list[Expr | None]()
        match declared:
            case types.Basic():
                conditions.append(typed.InDomain(BOOL, span, place, typed.ConstantUse(INT, span, declared.size)))
            case types.Constrained(base, low, high, refinement):
                conditions.append(self.constraint(base, place))
                if low is not None:
                    conditions.append(typed.boolean(Operator.AT_MOST, [typed.literal(INT, low, span), place], span))
                if high is not None:
                    conditions.append(typed.boolean(Operator.AT_MOST, [place, typed.literal(INT, high, span)], span))
                conditions.append(self.predicate(refinement, place) if refinement else None)
            case types.Array(element, size):
                position, cell = typed.helper(INT, span, constant=True), types.erased(element)
                selected = typed.Select(cell, span, place, typed.Index(cell, typed.read(position), True, span))
                if holds := self.constraint(element, selected):
                    conditions.append(typed.Quantifier(BOOL, span, True, [position], [positions(size)], [holds]))
            case types.Collection():
                conditions.append(self._of_each_entry(declared, place))
            case types.Record(is_datatype=True):
                for variant in types.variants(declared):
                    if holds := self.constraint(variant.payload, datatypes.payload(place, variant)):
                        conditions.append(typed.implied(datatypes.is_made_by(place, variant.number, span), holds))
            case types.Record(fields=fields):
                offset = 0
                for _, field in fields:
                    part = typed.Field(types.erased(field), offset)
                    conditions.append(self.constraint(field, typed.Select(part.type, span, place, part)))
                    offset += field.width
        found = [condition for condition in conditions if condition]
        return typed.boolean(Operator.AND, found, span) if found else None

    def _of_each_entry(self, declared: types.Collection, place: Expr) -> Expr:
        span, key = place.span, typed.helper(types.erased(declared.key), place.span, constant=True)
        with self.binding([key]):
            parts = [self.constraint(declared.key, typed.read(key))]
            if declared.element:
                parts.append(self.constraint(declared.element, collections.looked_up(place, typed.read(key), span)))
        holds = typed.boolean(Operator.AND, [part for part in parts if part], span)
        size, read = declared.size, typed.read(key)
        present = typed.HasCell(BOOL, span, size, read) if size else collections.member(read, place, span)
        return typed.Quantifier(BOOL, span, True, [key], None, [typed.guarded(True, present, holds)])

    @contextmanager
    def binding(self, variables: list[Variable]) -> Iterator[None]:
        outer, self.quantified = self.quantified, self.quantified.union(variables)
        try:
            yield
        finally:
            self.quantified = outer

    def predicate(self, refinement: Deferred, place: Expr) -> Expr:
        with self.inside(self.resuming(refinement)):
            if isinstance(range_ := refinement.syntax, tree.SubrangeOf):
                pairs = [[self.expression(range_.low), place]] if range_.low else []
                pairs += [[place, self.expression(range_.high)]] if range_.high else []
                tests = [typed.boolean(Operator.AT_MOST, pair, place.span) for pair in pairs]
                return typed.boolean(Operator.AND, tests, place.span)
            self.environment.bindings[refinement.syntax] = place
            return self.expecting(refinement.syntax.predicate, BOOL, "a type's predicate")

    def constant(self, declaration: tree.Constant, name: str, local: bool) -> typed.Constant:
        with self.declarations.defining(declaration):
            declared = self.type(declaration.type) if declaration.type else None
            written, adapts = declaration.value, declared is None
            if override := declaration.override:
                if written and not declared:
                    original = self.expression(written)
                    declared, adapts = original.type, all(self.precisions.narrowest(original))
                written = override.as_reals if declared and _is_all_real(declared) else override.as_written
            if written is None:
                assert declared
                waits = not types.is_settled(declared)
                return typed.Constant(name, declared, None, Steadiness.RIGID, local, waits, declaration.span, adapts)
            value = self.expression(written)
        if declared:
            value = self.required(value, types.erased(declared), f"the value of `{name}`", value.span)
        steady = steadiness(value)
        if steady is Steadiness.VARYING and self.evaluator.known(value) is None:
            raise ProgramError(f"the value of constant `{name}` varies with time", value.span)
        steady = min(steady, Steadiness.COMPUTED)
        span, adapts = declaration.span, adapts and steady is Steadiness.RIGID
        return typed.Constant(name, declared or value.type, value, steady, local, is_open(value), span, adapts)

    def bind_parameters(self, parameters: list[tree.StaticParameter], arguments: Sequence[Static] | None) -> None:
        """Without arguments, each parameter stays open."""
        bindings = self.environment.bindings
        for parameter, argument in zip(parameters, arguments or ()):
            bindings[parameter] = as_expression(argument, parameter.span) if isinstance(argument, Known) else argument
        for parameter in parameters:
            declared = self.type(parameter.type) if parameter.type else None
            if parameter.kind is StaticKind.NODE and arguments is None:
                results = types.grouped([types.erased(self.type(output.type)) for output in parameter.outputs])
                bindings[parameter] = Callee(OpenNode(results))
            elif declared:
                expected = types.erased(declared)
                given = bindings.setdefault(parameter, typed.Parameter(expected, parameter.span))
                assert isinstance(given, Expr)
                given = bindings[parameter] = self.known_as(given, expected)
                operators.require(given.type, expected, f"static argument `{parameter.name}`", parameter.span)
                if (holds := self.constraint(declared, given)) and self.evaluator.known(holds) == (False,):
                    message = f"a static argument for `{parameter.name}` is outside its type"
                    self.warnings.append(Diagnostic("warning", message, parameter.span))

    def argument_for(self, parameter: tree.StaticParameter) -> Static:
        if binder := self.environment.binder_of(parameter):
            found = binder.bindings[parameter]
            if isinstance(found, typed.ConstantUse):
                return Known(found.type, self.evaluator.known(found), found.constant)
            if isinstance(found, Expr):
                return Known(found.type, found.scalars if isinstance(found, typed.Literal) else None)
            assert isinstance(found, Type | Callee)
            return found
        unknown = types.Open(parameter.name)
        if parameter.kind is StaticKind.NODE:
            return Callee(OpenNode(types.grouped([unknown] * len(parameter.outputs))))
        return Known(unknown, None) if parameter.kind is StaticKind.CONSTANT else unknown

    def static_arguments(self, kinds: Sequence[StaticKind], reference: tree.Reference) -> tuple[Static, ...]:
        if len(kinds) != len(reference.arguments):
            expected = plural(len(kinds), "static argument")
            raise ProgramError(f"`{reference.name}` takes {expected}, not {len(reference.arguments)}", reference.span)
        return tuple([self._static_argument(kind, argument) for kind, argument in zip(kinds, reference.arguments)])

    def static_shapes(self, kinds: Sequence[StaticKind], reference: tree.Reference) -> tuple[Static, ...]:
        return tuple([self.as_shape(argument, reference.span) for argument in self.static_arguments(kinds, reference)])

    def _static_argument(self, kind: StaticKind, argument: tree.StaticArgument) -> Static:
        if kind is StaticKind.CONSTANT and argument.value:
            return self.static_argument(self.expression(argument.value), "a static argument")
        if kind is StaticKind.TYPE and argument.type:
            return self.type(argument.type)
        if kind is StaticKind.NODE and isinstance(argument.type, tree.Reference):
            return self.callee(argument.type)
        raise ProgramError(f"expected a {kind} here", argument.span)


def _may_shape(argument: Static | None) -> bool:
    """Whether doubles give it another value, and it is of a type that sizes and conditions have."""
    return isinstance(argument, Known) and argument.inexact is not None and not types.has_reals(argument.type)


def as_expression(known: Known, span: Span) -> Expr:
    if known.inexact:
        return typed.ConstantUse(known.type, span, known.inexact)
    return (
        typed.Parameter(known.type, span) if known.scalars is None else typed.Literal(known.type, span, known.scalars)
    )


def positions(size: int | None) -> typed.Domain:
    return [(position,) for position in range(size or 1)]


def _is_all_real(type_: Type) -> bool:
    return all(part.sort.is_real for part in types.within(type_) if isinstance(part, types.Basic))
