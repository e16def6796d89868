"""Scalarises as usual, and adds MC/DC and boundary coverage points for each decision."""

from __future__ import annotations

from collections.abc import Container, Iterator

from msgspec import Struct

from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.flat.step import PointKind, ScalarType
from lustre_py.lustre.scalar.expressions import ExpressionWriter
from lustre_py.lustre.scalar.form import Place
from lustre_py.lustre.scalar.operators import CELL_BY_CELL
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Memory, Operator
from lustre_py.source import Span

MUTANT_INPUT = -1  # the number of the input that chooses a mutant; the value 0 chooses none
Mutants = dict[tuple[str, str, Span], int]  # by the kind, label and place of a point
_CONNECTIVES = (Operator.AND, Operator.OR, Operator.IMPLIES, Operator.XOR, Operator.EQUAL, Operator.UNEQUAL)
_ORDERS = (Operator.LESS, Operator.AT_MOST, Operator.GREATER, Operator.AT_LEAST)
_LONGEST_QUOTE = 60


class _Condition(Struct, frozen=True):
    value: Ref
    span: Span
    boundaries: list[tuple[str, Ref]] = []


class _Joined(Struct, frozen=True):
    value: Ref
    operator: Operator
    operands: tuple[_Condition | _Joined, ...]


def is_decision(expression: Expr) -> bool:
    return expression.type == types.BOOL and isinstance(expression, typed.Infix | typed.Prefix)


class DecisionWriter(ExpressionWriter):
    """Only the `written` expressions get points. With `mutants`, mutant n inverts a decision at point n."""

    def __init__(
        self, written: Container[Expr], mutants: Mutants | None, sheet: Sheet, truncating: bool, clocked: bool
    ) -> None:
        super().__init__(sheet, truncating, clocked)
        self._written, self._mutants = written, mutants
        self._arms: dict[Expr, tuple[Span, Place, bool]] = {}  # with whether it counts at the first step

    def value(self, expression: Expr) -> list[Ref]:
        sheet, outer = self.sheet, self.sheet.branch
        if arm := self._arms.pop(expression, None):
            span, place, at_first = arm
            first = sheet.site(Memory.ARROW, ScalarType(BOOL), span, place, (self.build.true, self.build.false))
            sheet.branch = sheet.point(None, "", first, place, span, at_first)
        is_root = expression in self._written and expression not in sheet.clocks.carriers
        refs = [self._decision(expression)] if is_root else self._plain(expression)
        sheet.branch = outer
        return refs

    def _plain(self, expression: Expr) -> list[Ref]:
        if isinstance(expression, typed.Temporal):
            if expression.operator in (Memory.ARROW, Memory.FBY):
                self._note_arm(expression, expression.operands[0], 0, True)
            if expression.operator is Memory.ARROW:
                self._note_arm(expression, expression.operands[1], 0, False)
        return super().value(expression)

    def _note_arm(self, arrow: typed.Temporal, arm: Expr, item: int, at_first: bool) -> None:
        """`arm` gives the arrow's flows from `item` on. Those of a tuple may each have a clock of their own."""
        places = [self.sheet.here(arrow, item + n) for n in range(len(types.items(arm.type)))]
        if places and all(place == places[0] for place in places):
            self._arms[arm] = arrow.span, places[0], at_first
        elif isinstance(arm, typed.Compose):
            for part in arm.parts:
                self._note_arm(arrow, part, item, at_first)
                item += len(types.items(part.type))

    def _tree(self, expression: Expr) -> _Condition | _Joined:
        if not is_decision(expression) or expression in self.sheet.clocks.carriers:
            return _Condition(self._plain(expression)[0], expression.span)
        if isinstance(expression, typed.Prefix):
            operand = self._tree(expression.operand)
            return _Joined(self.build.not_(operand.value), Operator.NOT, (operand,))
        assert isinstance(expression, typed.Infix)
        steps, count = expression.steps, len(expression.steps)
        while count and steps[count - 1][0] in _CONNECTIVES and steps[count - 1][1].type == types.BOOL:
            count -= 1
        left = self._comparison(expression, count) if count else self._tree(expression.first)
        for operator, written, _ in steps[count:]:
            right = self._tree(written)
            if operator is Operator.EQUAL:
                value = self.build.op(Kind.EQ, left.value, right.value)
            else:
                rule = CELL_BY_CELL[Operator.XOR if operator is Operator.UNEQUAL else operator]
                value = rule(self.build, left.value, right.value)
            left = _Joined(value, operator, (left, right))
        return left

    def _comparison(self, chain: typed.Infix, count: int) -> _Condition:
        """The condition that the first `count` operators of a chain make."""
        build, (operator, operand, span) = self.build, chain.steps[count - 1]
        if operator not in _ORDERS:
            return _Condition(self._infix(typed.Infix(types.BOOL, span, chain.first, chain.steps[:count]))[0], span)
        (left,) = self._infix(typed.Infix(operand.type, span, chain.first, chain.steps[: count - 1]))
        (right,) = self.value(operand)
        boundaries = [("with equal sides", build.op(Kind.EQ, left, right))]
        if build.sort(left) == INT:  # the nearest values that give the other result
            low, high = (left, right) if operator in (Operator.LESS, Operator.AT_LEAST) else (right, left)
            adjacent = build.op(Kind.EQ, build.op(Kind.ADD, low, build.const(INT, 1)), high)
            boundaries.append(("with sides one apart", adjacent))
        return _Condition(CELL_BY_CELL[operator](build, left, right), span, boundaries)

    def _conditions(self, root: _Condition | _Joined) -> Iterator[tuple[_Condition, Ref, bool | None]]:
        """Each with when nothing masks it, and the decision's value if it is then true; None if either can be."""
        build = self.build
        pending: list[tuple[_Condition | _Joined, Ref, bool | None]] = [(root, build.true, True)]
        while pending:
            part, unmasked, sign = pending.pop()
            if isinstance(part, _Condition):
                yield part, unmasked, sign
                continue
            opposite = None if sign is None else not sign
            if part.operator is Operator.NOT:
                pending.append((part.operands[0], unmasked, opposite))
                continue
            left, right = part.operands
            sides: list[tuple[Ref, bool | None]] = [(build.true, None)] * 2
            if part.operator is Operator.AND:
                sides = [(right.value, sign), (left.value, sign)]
            elif part.operator is Operator.OR:
                sides = [(build.not_(right.value), sign), (build.not_(left.value), sign)]
            elif part.operator is Operator.IMPLIES:
                sides = [(build.not_(right.value), opposite), (left.value, sign)]
            pending += [(side, build.and_(unmasked, lets), s) for side, (lets, s) in zip(part.operands, sides)][::-1]

    def _decision(self, expression: Expr) -> Ref:
        build, root, goals = self.build, self._tree(expression), list[tuple[PointKind, str, Ref, Span]]()

        def is_(ref: Ref, wanted: bool) -> Ref:
            return ref if wanted else build.not_(ref)

        for condition, unmasked, sign in self._conditions(root):
            if build.value(condition.value) is not None:
                continue
            text = _quoted(condition.span)
            for value in (True, False):
                for outcome in (True, False) if sign is None else (value == sign,):
                    hit = build.and_(unmasked, is_(condition.value, value), is_(root.value, outcome))
                    label = f"{text} is {str(value).lower()}, decision {str(outcome).lower()}"
                    goals.append((PointKind.CONDITION, label, hit, condition.span))
            for name, holds in condition.boundaries:
                goals.append((PointKind.BOUNDARY, f"{text} {name}", build.and_(unmasked, holds), condition.span))
        inverted = []
        for kind, label, hit, span in goals:
            kept = build.add(Op(Kind.AND, BOOL, (hit, hit)))  # a constant point would be dropped, and not reported
            self.sheet.point(kind, label, kept, self.sheet.here(expression), span)
            if self._mutants is not None:
                number = self._mutants.setdefault((kind.value, label, span), len(self._mutants) + 1)
                chosen = build.op(Kind.EQ, build.add(Op(Kind.INPUT, INT, (), MUTANT_INPUT)), build.const(INT, number))
                inverted.append(build.and_(chosen, hit))
        return build.ite(build.or_(*inverted), build.not_(root.value), root.value)


def _quoted(span: Span) -> str:
    text = " ".join(span.text.split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
