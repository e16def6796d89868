"""Makes expressions, and folds what is known. No fold hides a nil or changes a rounding."""

from __future__ import annotations

import operator as python
from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from lustre_py.flat.circuit import Kind, Scalar
from lustre_py.flat.meaning import euclidean_div, meaning, truncating_div
from lustre_py.flat.sorts import Sort, zero
from lustre_py.objects.language import Expr, Guard, Literal, Named, Op, Operator, Place, Test, Variable, Window
from lustre_py.objects.types import BOOL, INT, Array, Basic, Record, Type, sort_of

TRUE, FALSE = Literal(BOOL, True), Literal(BOOL, False)
DERIVED = "derived"  # labels a comparison that the user did not write
SHORT = "short"  # labels a cast to an `int` of 32 bits, for which a small processor needs no doubles in software
SMALLEST_DIVISOR = 1e-30  # a smaller constant may round to a zero single
LARGEST = 24  # a longer expression is cut into statements
OPPOSITES = {Operator.EQUAL: Operator.UNEQUAL, Operator.LESS: Operator.AT_LEAST, Operator.GREATER: Operator.AT_MOST}
OPPOSITES |= {opposite: comparison for comparison, opposite in OPPOSITES.items()}
DIVISIONS = frozenset({Operator.DIV, Operator.MOD, Operator.QUOTIENT, Operator.REMAINDER})
ON_INTEGERS: dict[Operator, Callable[..., Any]] = {
    Operator.EQUAL: python.eq,
    Operator.UNEQUAL: python.ne,
    Operator.LESS: python.lt,
    Operator.AT_MOST: python.le,
    Operator.GREATER: python.gt,
    Operator.AT_LEAST: python.ge,
    Operator.NEGATE: python.neg,
    Operator.PLUS: python.add,
    Operator.MINUS: python.sub,
    Operator.TIMES: python.mul,
    Operator.DIV: euclidean_div,
    Operator.MOD: lambda a, b: a - b * euclidean_div(a, b),
    Operator.QUOTIENT: truncating_div,
    Operator.REMAINDER: lambda a, b: a - b * truncating_div(a, b),
}


def integer(value: int) -> Literal:
    return Literal(INT, value)


def nought(type_: Type) -> Literal:
    """Of a record or an array, it stands for every scalar."""
    return Literal(type_, zero(type_.sort)) if isinstance(type_, Basic) else integer(0)


def size_of(expression: Expr) -> int:
    return expression.size if isinstance(expression, Op) else 1


def raw(type_: Type, operator: Operator, *operands: Expr, label: str = "") -> Op:
    return Op(type_, operator, operands, 1 + sum(map(size_of, operands)), label)


def known(expression: Expr) -> Scalar | None:
    """The value of a literal, of a name for one, or of integer arithmetic on those."""
    while isinstance(expression, Named):
        expression = expression.value
    if isinstance(expression, Op) and expression.operator in ON_INTEGERS and expression.operands[0].type == INT:
        values = [known(operand) for operand in expression.operands]
        if None not in values and (expression.operator not in DIVISIONS or values[1]):
            return ON_INTEGERS[expression.operator](*values)
    return expression.value if isinstance(expression, Literal) else None


def magnitude(expression: Expr) -> float:
    """Of a constant; else 0."""
    value: Any = known(expression) or 0
    return abs(value)


def apply(operator: Operator, *operands: Expr) -> Expr:
    """An operator whose type follows from its operands. Named constants keep their names."""
    if fold := _FOLDS.get(operator):
        return fold(*operands)
    first, last = operands[0], operands[-1]
    found = raw(BOOL if operator in OPPOSITES else first.type, operator, *operands)
    if all(isinstance(operand, Literal) for operand in operands):
        if (value := known(found)) is not None:
            return Literal(found.type, value)
        if operator in OPPOSITES and not sort_of(first.type).is_real:
            return Literal(BOOL, ON_INTEGERS[operator](known(first), known(last)))
        if operator is Operator.NEGATE and sort_of(first.type).is_real and (value := known(first)):
            return Literal(first.type, -value)
    if operator in (Operator.EQUAL, Operator.UNEQUAL) and first.type == BOOL and {first, last} & {TRUE, FALSE}:
        constant, other = (first, last) if isinstance(first, Literal) else (last, first)
        return other if (constant == TRUE) == (operator is Operator.EQUAL) else not_(other)
    return found


def not_(operand: Expr) -> Expr:
    if isinstance(operand, Literal):
        return Literal(BOOL, not operand.value)
    if isinstance(operand, Op) and operand.operator is Operator.NOT:
        return operand.operands[0]
    if isinstance(operand, Op) and operand.operator in (Operator.EQUAL, Operator.UNEQUAL):
        return raw(BOOL, OPPOSITES[operand.operator], *operand.operands)
    return raw(BOOL, Operator.NOT, operand)


def _junction(operator: Operator, absorbing: Literal, operands: Iterable[Expr]) -> Expr:
    listed = list(dict.fromkeys(operands))
    if absorbing in listed:
        return absorbing
    found, *rest = [operand for operand in listed if not isinstance(operand, Literal)] or [not_(absorbing)]
    for operand in rest:
        found = raw(BOOL, operator, found, operand)
    return found


def and_(*operands: Expr) -> Expr:
    return _junction(Operator.AND, FALSE, operands)


def or_(*operands: Expr) -> Expr:
    return _junction(Operator.OR, TRUE, operands)


def if_(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if isinstance(condition, Literal):
        return then if condition.value else otherwise
    if {then, otherwise} == {TRUE, FALSE}:
        return condition if then == TRUE else not_(condition)
    return raw(then.type, Operator.IF, condition, then, otherwise)


def nil_if(condition: Expr, value: Expr) -> Expr:
    return value if condition == FALSE else raw(value.type, Operator.NIL_IF, condition, value)


def converted(value: Expr, target: Basic) -> Expr:
    if value.type == target:
        return value
    source = sort_of(value.type)
    if (source.is_real and target.sort.is_word) or (source.is_word and target.sort.is_real):
        return raw(target, Operator.CONVERT, converted(value, INT))
    if isinstance(value, Literal) and not source.is_real:
        return Literal(target, meaning(Kind.CONVERT, target.sort)(value.value))
    return raw(target, Operator.CONVERT, value)


def casts_a_real(op: Op) -> bool:
    return op.operator is Operator.CONVERT and op.type == INT and sort_of(op.operands[0].type).is_real


def shifted(position: Expr, by: int) -> Expr:
    if not by:
        return position
    if isinstance(position, Op) and position.operator in (Operator.PLUS, Operator.MINUS):
        base, amount = position.operands
        if isinstance(amount, Literal):
            return shifted(base, by + int(amount.value) * (1 if position.operator is Operator.PLUS else -1))
    return apply(Operator.PLUS if by > 0 else Operator.MINUS, position, integer(abs(by)))


def is_below(position: Expr, size: int) -> Expr:
    tests = (apply(Operator.AT_LEAST, position, integer(0)), apply(Operator.LESS, position, integer(size)))
    return and_(*(replace(test, label=DERIVED) if isinstance(test, Op) else test for test in tests))


def place(variable: Variable) -> Place:
    return Place(variable.type, variable)


def field(record: Place, name: str) -> Place:
    assert isinstance(record.type, Record)
    return Place(record.type.fields[name], record.variable, (*record.path, name))


def cell(array: Place, position: Expr) -> Place:
    assert isinstance(array.type, Array)
    if array.path and isinstance(window := array.path[-1], Window):
        return Place(array.type.element, array.variable, (*array.path[:-1], shifted(position, window.start)))
    return Place(array.type.element, array.variable, (*array.path, position))


def window(array: Place, start: int, size: int) -> Place:
    assert isinstance(array.type, Array)
    path = array.path
    if size == array.type.size:
        return array
    if path and isinstance(outer := path[-1], Window):
        path, start = path[:-1], start + outer.start
    return Place(Array(array.type.element, size), array.variable, (*path, Window(start)))


def within(whole: Place, path: Iterable[str | int | Expr | Window], type_: Type | None = None) -> Place:
    """`type_` is that of the result, which a path that ends in a window does not tell."""
    for step in path:
        if isinstance(step, Window):
            assert isinstance(type_, Array)
            whole = window(whole, step.start, type_.size)
        elif isinstance(step, str):
            whole = field(whole, step)
        else:
            whole = cell(whole, integer(step) if isinstance(step, int) else step)
    return whole


def values_of(type_: Type) -> frozenset[int]:
    """Of a Boolean or an enum; otherwise none."""
    if not isinstance(type_, Basic):
        return frozenset()
    return frozenset(range(2 if type_.sort is Sort.BOOL else len(type_.members)))


def is_one_of(subject: Expr, values: Iterable[int]) -> Expr:
    def tests(listed: Iterable[int]) -> list[Expr]:
        literals = [Literal(subject.type, bool(value) if subject.type == BOOL else value) for value in sorted(listed)]
        return [apply(Operator.EQUAL, subject, literal) for literal in literals]

    wanted = frozenset(values)
    others = values_of(subject.type) - wanted
    return and_(*map(not_, tests(others))) if 0 < len(others) < len(wanted) else or_(*tests(wanted))


def holds(guard: Iterable[Test]) -> Expr:
    return and_(*(is_one_of(test.subject, test.values) for test in guard))


def as_test(condition: Expr) -> Test | None:
    """The same condition, if it only looks at one Boolean or enum."""
    if isinstance(condition, Place):
        return Test(condition, frozenset({1}))
    if not isinstance(condition, Op):
        return None
    first, last = condition.operands[0], condition.operands[-1]
    if condition.operator is Operator.NOT:
        return (test := as_test(first)) and negated(test)
    if condition.operator is Operator.OR and (one := as_test(first)) and (other := as_test(last)):
        return Test(one.subject, one.values | other.values) if one.subject == other.subject else None
    is_equality = condition.operator in (Operator.EQUAL, Operator.UNEQUAL)
    if is_equality and isinstance(first, Place) and isinstance(last, Literal) and values_of(first.type):
        test = Test(first, frozenset({int(last.value)}))
        return test if condition.operator is Operator.EQUAL else negated(test)
    return None


def negated(test: Test) -> Test:
    return Test(test.subject, values_of(test.subject.type) - test.values)


def narrowed(guard: Guard, *tests: Test) -> Guard:
    """Each subject is tested once."""
    found = {test.subject: test for test in guard}
    for test in tests:
        before = found.get(test.subject, test)
        found[test.subject] = Test(test.subject, before.values & test.values)
    return tuple(found.values())


_FOLDS: dict[Operator, Callable[..., Expr]] = {
    Operator.NOT: not_,
    Operator.AND: and_,
    Operator.OR: or_,
    Operator.IF: if_,
    Operator.NIL_IF: nil_if,
}


def rebuilt(old: Op, operands: list[Expr]) -> Expr:
    """The same operation on other operands."""
    if all(new is was for new, was in zip(operands, old.operands)):
        return old
    if (old.operator in _FOLDS or old.operator in ON_INTEGERS) and not old.label:
        return apply(old.operator, *operands)
    return raw(old.type, old.operator, *operands, label=old.label)
