"""Computes sizes and static arguments with the operators that the program itself uses, but with exact reals."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from lustre_py.errors import ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref, Scalar
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.forms import Form, rewritten, walk
from lustre_py.lustre.scalar.expressions import ExpressionWriter
from lustre_py.lustre.scalar.operators import DIVISIONS
from lustre_py.lustre.scalar.rounding import RoundingBuilder, nearest
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Steadiness, Variable
from lustre_py.lustre.typed.statements import Clocks
from lustre_py.source import Span

_VARYING = (typed.Temporal, typed.When, typed.Choice, typed.Activate, typed.Restart, typed.History)


class Evaluator(ExpressionWriter):
    def __init__(self, budget: Budget, truncating: bool, span: Span, builder: type[Builder] = Builder) -> None:
        nobody = typed.Signature("", [], [], {}, False, False, 0, span)
        super().__init__(Sheet(nobody, Clocks(), budget, builder(keep_nil=True, exact=True)), truncating)
        self.synonyms: dict[Variable, Expr] = {}  # what a `Let` around the expression will bind
        self._inexact: dict[Hashable, typed.Constant] = {}

    def variable(self, variable: Variable) -> list[Ref]:
        return self.value(self.synonyms[variable]) if variable in self.synonyms else super().variable(variable)

    def known(self, expression: Expr) -> tuple[Scalar, ...] | None:
        """The expression's value, if folding finds one."""
        if isinstance(expression, typed.Literal):
            return expression.scalars
        if isinstance(expression, typed.Read) and expression.variable not in self.synonyms:
            return None
        parts = self._parts(expression)
        if any(_is_open(part) or (isinstance(part, typed.Quantifier) and part.domains is None) for part in parts):
            return None
        if any(isinstance(part, typed.When | typed.Owing) for part in parts):  # absent at times, or with a claim
            return None
        values = self.sheet.values
        self.sheet.values = {}  # what this binds must not be known to the next
        try:
            scalars = tuple(self.build.value(ref) for ref in self.value(expression))
        finally:
            self.sheet.values = values
        return None if None in scalars else scalars

    @cached_property
    def rounding(self) -> Evaluator:
        return Evaluator(self.sheet.budget, self.truncating, self.node.signature.span, RoundingBuilder)

    def inexact(self, expression: Expr, exact: tuple[Scalar, ...]) -> typed.Constant | None:
        """A constant that computes a known value, if a run on doubles would not get the literal `exact` from it.

        Expressions that agree in both arithmetics share one constant, so they count as equal static arguments.
        """
        parts = self._parts_and_constants(expression)
        computes = any(isinstance(part, typed.Infix | typed.Prefix | typed.Cast) for part in parts)
        if not computes or not any(types.has_reals(part.type) for part in parts):
            return None
        closed = self._without_synonyms(expression)
        outcome: Hashable = expression.span
        with suppress(OverflowError, ProgramError):
            rounded = self.rounding.known(closed)
            if rounded and not any(isinstance(scalar, Fraction) and not scalar for scalar in rounded):  # it may be -0.0
                if rounded == tuple(nearest(leaf.sort, x) for (_, leaf), x in zip(types.leaves(closed.type), exact)):
                    return None
                outcome = rounded
        constant = typed.Constant(closed.span.text, closed.type, closed, Steadiness.RIGID, True, False, closed.span)
        return self._inexact.setdefault((closed.type, exact, outcome), constant)

    def _without_synonyms(self, expression: Expr) -> Expr:
        def rule(old: Form, new: Form) -> Form:
            named = self.synonyms.get(old.variable) if isinstance(old, typed.Read) else None
            return self._without_synonyms(named) if named else new

        return rewritten(expression, rule)

    def offset(self, selector: typed.Selector) -> int | None:
        """Where a field, or the cell at a constant position, starts among the scalars of the whole."""
        if isinstance(selector, typed.Index):
            position = self.known(selector.position)
            return int(position[0]) * selector.type.width if position else None
        return selector.offset if isinstance(selector, typed.Field) else None

    def _parts_and_constants(self, expression: Expr) -> list[Expr]:
        parts = self._parts(expression)
        values = {c.value for part in parts if isinstance(part, typed.ConstantUse) for c in constants_under(part)}
        return parts + [inner for value in values if value for inner in self._parts(value)]

    def constants_read(self, expression: Expr) -> set[typed.Constant]:
        return {p.constant for p in self._parts_and_constants(expression) if isinstance(p, typed.ConstantUse)}

    def certain(self, expression: Expr) -> tuple[Scalar, ...] | None:
        """Like `known`, but only where no real is involved, so that a run on doubles finds the same."""
        found = self.known(expression)
        return None if found and any(types.has_reals(p.type) for p in self._parts_and_constants(expression)) else found

    def _may_be_nil(self, part: Expr) -> bool:
        if isinstance(part, typed.Infix):
            divisors = [self.known(operand) for operator, operand, _ in part.steps if operator in DIVISIONS]
            return not all(divisor and all(divisor) for divisor in divisors)
        if isinstance(part, typed.Collective):
            return part.operation is typed.Operation.LOOKUP
        if isinstance(part, typed.Select) and isinstance(part.selector, typed.Index):
            return self.offset(part.selector) not in range(part.operand.type.width)
        return isinstance(part, typed.Selected)

    def is_rigid(self, expression: Expr) -> bool:
        """Whether it surely has one value for a whole run. In proofs, a nil is a new value at each step."""
        return steadiness(expression) is Steadiness.RIGID and not any(
            map(self._may_be_nil, self._parts_and_constants(expression))
        )

    def variables_read(self, expression: Expr) -> set[Variable]:
        return {part.variable for part in self._parts(expression) if isinstance(part, typed.Read)}

    def _parts(self, expression: Expr) -> list[Expr]:
        roots, found = [expression], []
        for root in roots:  # grows by what synonyms stand for
            parts = [part for part in walk(root) if isinstance(part, Expr)]
            roots += [
                self.synonyms[p.variable] for p in parts if isinstance(p, typed.Read) and p.variable in self.synonyms
            ]
            found += parts
        return found


def _is_open(part: Expr) -> bool:
    if isinstance(part, typed.ConstantUse):
        return part.constant.is_open
    return isinstance(part, typed.Parameter) or not (isinstance(part.type, types.Basic) or types.is_settled(part.type))


def is_open(expression: Expr) -> bool:
    """Whether it waits for a static argument."""
    return any(_is_open(part) for part in walk(expression) if isinstance(part, Expr))


def steadiness(expression: Expr) -> Steadiness:
    found = Steadiness.RIGID
    for part in walk(expression):
        if isinstance(part, _VARYING) or (isinstance(part, typed.Merge) and part.sampled):
            return Steadiness.VARYING
        if isinstance(part, typed.Read) and not part.variable.constant:
            return Steadiness.VARYING
        if isinstance(part, typed.ConstantUse):
            found = max(found, part.constant.steadiness)
        elif isinstance(part, typed.Call):
            found = max(found, Steadiness.COMPUTED)
    return found


def free_variables(expression: Expr) -> list[Variable]:
    """Those that it reads and does not bind itself."""
    parts, bound = list(walk(expression)), set[Variable | None]()
    for part in parts:
        match part:
            case typed.Quantifier(variables=variables) | typed.Let(variables=variables):
                bound.update(variables)
            case typed.Iterate(index=index, carried=other) | typed.Tabulate(index=index, itself=other):
                bound.update((index, other))
            case typed.Case(taken=variable) | typed.Choice(variable=variable):
                bound.add(variable)
    read = dict.fromkeys(part.variable for part in parts if isinstance(part, typed.Read))
    return [variable for variable in read if variable not in bound]


def is_closed(expression: Expr) -> bool:
    """Whether any node can compute it: it has no free variable, no call and no memory."""
    return steadiness(expression) is Steadiness.RIGID and not free_variables(expression)


def constants_under(root: Form) -> set[typed.Constant]:
    """The constants that something reads, and those that their values read."""
    roots, found = [root], set[typed.Constant]()
    for form in roots:  # grows
        for part in walk(form):
            if isinstance(part, typed.ConstantUse) and part.constant not in found:
                found.add(part.constant)
                roots += [part.constant.value] if part.constant.value else []
    return found
