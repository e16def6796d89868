"""The value of each kind of typed expression: one for each flow that it stands for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from lustre_py.lustre.sequencing import operators, values
from lustre_py.lustre.sequencing.catalogue import opaque
from lustre_py.lustre.sequencing.iteration import IterationWriter
from lustre_py.lustre.sequencing.operators import Reduction
from lustre_py.lustre.sequencing.values import Joined, Parts, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Operator as Written
from lustre_py.objects import terms
from lustre_py.objects.language import Expr, Named, Operator
from lustre_py.objects.types import Array, Basic


class ExpressionWriter(IterationWriter):
    def flows(self, expression: typed.Expr) -> list[Value]:
        rule = _RULES.get(type(expression))
        if rule is None:
            what = "an `any` or a `choose`" if isinstance(expression, typed.Choice) else "a collection"
            return [opaque(self.catalogue.type(item), what, expression.span) for item in types.items(expression.type)]
        found: list[Value] = rule(self, expression)
        if len(found) == 1 and isinstance(found[0], Expr) and terms.size_of(found[0]) > terms.LARGEST:
            found = [self.draft.stored(found[0], self.here(expression))]
        if expression in self.node.clocks.carriers:
            found = [self.settled((expression, n), v, self.here(expression, n), "clock") for n, v in enumerate(found)]
            self.carried[expression] = found
        return found

    def of_constant(self, use: typed.ConstantUse) -> list[Value]:
        constant, catalogue = use.constant, self.catalogue
        if constant.value is None and constant.local and not self.is_main:
            return [opaque(catalogue.type(use.type), "a free constant of its own", constant.span)]
        if constant.value is None:
            return [catalogue.tunable(constant, constant.name, constant.declared, constant.span)]
        if found := catalogue.constants.get(constant) or self._constants.get(constant):
            return [found]
        statement = self.draft.span
        self.draft.span = constant.span
        with self.draft.outside_loops(self._depth), self.within(self._base):
            value, is_named = self.value(constant.value), constant.name.replace("::", "_").isidentifier()
            if not all(map(values.is_constant, values.scalars(value))):
                value = self._constants[constant] = self.draft.reusable(value, self._base, constant.name * is_named)
            elif isinstance(value.type, Basic) and is_named:
                value = Named(value.type, constant.name, values.scalar(value), constant.span)
            elif isinstance(value, Parts | Joined):
                value = catalogue.table(value, constant.name if is_named else "table", constant.span)
        self.draft.span = statement
        if constant not in self._constants:
            catalogue.constants[constant] = value
        return [value]

    def of_prefix(self, prefix: typed.Prefix) -> list[Value]:
        operand, guard = self.value(prefix.operand), self.here(prefix)
        if prefix.operator is Written.TRUNCATE:
            operand = self.draft.reusable(operand, guard)
        return [self.cell_by_cell(operators.on_scalars(prefix.operator, False), guard, operand)]

    def of_cast(self, cast: typed.Cast) -> list[Value]:
        given = enumerate(zip(self.flows(cast.operand), types.items(cast.type)))
        return [
            values.converted(self.draft.indexable(value, self.here(cast, item)), self.catalogue.type(type_))
            for item, (value, type_) in given
        ]

    def of_infix(self, infix: typed.Infix) -> list[Value]:
        draft, left = self.draft, self.flows(infix.first)
        for operator, operand, _ in infix.steps:
            static, self.is_static = self.is_static, self.is_static or operator is Written.POWER
            right, self.is_static, guard = self.flows(operand), static, self.here(infix)
            if operator is Written.CONCATENATE:
                assert isinstance(left[0].type, Array)
                whole = Array(left[0].type.element, values.size(left[0]) + values.size(right[0]))
                result: Value = Joined(whole, left[0], right[0])
            elif operator is Written.POWER:
                result = operators.power(draft, left[0], int(terms.known(values.scalar(right[0])) or 0), guard)
            elif operator in (Written.EQUAL, Written.UNEQUAL):
                equal = Reduction(draft, guard, Operator.AND, partial(terms.apply, Operator.EQUAL))
                result = equal.joined([equal.over(a, b) for a, b in zip(left, right)])
                result = result if operator is Written.EQUAL else terms.not_(result)
            else:
                result = self.cell_by_cell(operators.on_scalars(operator, self.truncating), guard, left[0], right[0])
            left = [operators.short(draft, result, guard) if isinstance(result, Expr) else result]
        return left

    def of_count(self, count: typed.Count) -> list[Value]:
        operands = self.flows(count.operand)
        return [operators.count_between(self.draft, count.low, count.high, operands, self.here(count))]

    def of_let(self, let: typed.Let) -> list[Value]:
        self.bind(let.variables, let.value)
        return self.flows(let.body)

    def of_owing(self, owing: typed.Owing) -> list[Value]:
        self.owe(owing.name, self.scalar(owing.condition), self.here(owing), owing.span)
        return self.flows(owing.operand)


_RULES: dict[type[typed.Expr], Callable[[ExpressionWriter, Any], list[Value]]] = {
    typed.Literal: ExpressionWriter.of_literal,
    typed.Read: lambda writer, read: [writer.variable(read.variable)],
    typed.ConstantUse: ExpressionWriter.of_constant,
    typed.Prefix: ExpressionWriter.of_prefix,
    typed.Cast: ExpressionWriter.of_cast,
    typed.Infix: ExpressionWriter.of_infix,
    typed.Count: ExpressionWriter.of_count,
    typed.If: ExpressionWriter.of_if,
    typed.Temporal: ExpressionWriter.of_temporal,
    typed.When: ExpressionWriter.of_when,
    typed.Merge: ExpressionWriter.of_merge,
    typed.Compose: ExpressionWriter.of_compose,
    typed.Repeat: ExpressionWriter.of_repeat,
    typed.Select: ExpressionWriter.of_select,
    typed.Update: ExpressionWriter.of_update,
    typed.Fields: ExpressionWriter.of_fields,
    typed.Call: lambda writer, call: writer.call(call),
    typed.Let: ExpressionWriter.of_let,
    typed.Restart: ExpressionWriter.of_restart,
    typed.Activate: ExpressionWriter.of_activate,
    typed.Iterate: ExpressionWriter.of_iterate,
    typed.Quantifier: ExpressionWriter.of_quantifier,
    typed.Owing: ExpressionWriter.of_owing,
    typed.Selected: ExpressionWriter.of_selected,
    typed.Running: ExpressionWriter.of_running,
    typed.Holds: ExpressionWriter.of_holds,
}
