"""The scalars of each kind of typed expression."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from itertools import product
from typing import Any, TypeVar

from lustre_py.flat.arrays.binding import for_all
from lustre_py.flat.circuit import Kind, Ref, Scalar
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import INT, Sort
from lustre_py.flat.step import Cause, ClaimKind, PointKind, Premise, ScalarType
from lustre_py.lustre.scalar import data, form, operators
from lustre_py.lustre.scalar.collections import Collections
from lustre_py.lustre.scalar.form import Outside, Place
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Memory, Operator, Variable
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.statements import Duty
from lustre_py.source import Span

T = TypeVar("T")
_BRANCH, _CLOCK = PointKind.BRANCH, PointKind.CLOCK


class ExpressionWriter:
    def __init__(self, sheet: Sheet, truncating: bool, has_clocked_flows: bool = False) -> None:
        self.sheet, self.build, self.node = sheet, sheet.build, sheet.node
        self.truncating = truncating
        self.witnessed: set[typed.Quantifier] = set()
        self._dead_code_possible = False  # under an `if` on a constant, where an index out of range is no error
        self._constants: dict[typed.Constant, list[Ref]] = {}
        self._imported_calls: dict[object, int] = {}
        self._sharing = not has_clocked_flows
        self._collections = Collections(sheet, self.size)
        self._as_given = False  # a value of an abstract type is being tested, so it is not brought into its domain
        self._being_defined: dict[Variable, list[Ref]] = {}  # arrays, as their own equations read them at this step

    def value(self, expression: Expr) -> list[Ref]:
        refs = _RULES[type(expression)](self, expression)
        if expression in self.sheet.clocks.carriers:
            self.sheet.carry(expression, refs)
        return refs

    def _unconditionally(self, expression: Expr) -> list[Ref]:
        """The value of what also counts at steps where the branch around it is not taken."""
        branch, self.sheet.branch = self.sheet.branch, None
        refs = self.value(expression)
        self.sheet.branch = branch
        return refs

    def constants_of(self, type_: types.Type, scalars: Sequence[Scalar]) -> list[Ref]:
        if isinstance(type_, types.Basic):
            return [self.build.const(type_.sort, scalars[0])]
        return [self.build.const(leaf.sort, scalar) for (_, leaf), scalar in zip(types.leaves(type_), scalars)]

    def _literal(self, literal: typed.Literal) -> list[Ref]:
        return self.constants_of(literal.type, literal.scalars)

    def variable(self, variable: Variable) -> list[Ref]:
        return self.sheet.refs(variable)

    def _read(self, read: typed.Read) -> list[Ref]:
        return self._being_defined.get(read.variable) or self.variable(read.variable)

    def canonical(self, type_: types.Type, refs: list[Ref], span: Span) -> list[Ref]:
        """As an argument of a function whose body a proof lacks."""
        return refs if isinstance(type_, types.Basic) else self._collections.canonical(types.erased(type_), refs, span)

    def size(self, size: Size) -> Ref:
        build, terms = self.build, []
        for product_, factor in size.ordered:
            unknowns = [self.variable(u) if isinstance(u, Variable) else self.constant(u) for u in product_]
            terms.append(build.tree(Kind.MUL, [build.const(INT, factor), *(refs[0] for refs in unknowns)]))
        return self.node.sizes.setdefault(size, build.tree(Kind.ADD, [build.const(INT, 0), *terms]))

    def constant(self, constant: typed.Constant) -> list[Ref]:
        if constant not in self._constants:
            calls, lenient, self._dead_code_possible = len(self.node.calls), self._dead_code_possible, False
            statement, self.sheet.statement = self.sheet.statement, constant.span
            with self.sheet.at(0, None):
                if constant.value:
                    refs = self.value(constant.value)
                else:
                    refs = self.sheet.inputs(
                        constant, constant.declared, constant.span, self.sheet.here(), "", self.size
                    )
            self._constants[constant], self._dead_code_possible, self.sheet.statement = refs, lenient, statement
            self.node.constants[constant] = self.node.calls[calls:]
        return self._constants[constant]

    def _is_within(self, value: Ref, size: Ref) -> Ref:
        build, nought = self.build, self.build.const(INT, 0)
        inside = build.and_(build.op(Kind.LE, nought, value), build.op(Kind.LT, value, size))
        return build.or_(build.op(Kind.LE, size, nought), inside)

    def _in_domain(self, test: typed.InDomain) -> list[Ref]:
        outer, self._as_given = self._as_given, True
        (value,), self._as_given = self.value(test.operand), outer
        return [self._is_within(value, self.value(test.size)[0])]

    def within_domains(self, type_: types.Type, refs: list[Ref], offset: int = 0) -> list[Ref]:
        """A nil is any integer, but one of an abstract type must be among its values."""
        if self._as_given or not types.is_constrained(type_):
            return refs
        build = self.build
        return [
            build.ite(self._is_within(ref, self.constant(size)[0]), ref, build.const(INT, 0)) if size else ref
            for ref, size in zip(refs, types.domains(type_)[offset:])
        ]

    def _prefix(self, prefix: typed.Prefix) -> list[Ref]:
        if prefix.operator is Operator.TRUNCATE:
            return [operators.truncated(self.build, ref) for ref in self.value(prefix.operand)]
        kind = operators.PREFIXES[prefix.operator]
        return [self.build.op(kind, ref) for ref in self.value(prefix.operand)]

    def _cast(self, cast: typed.Cast) -> list[Ref]:
        pairs = zip(self.value(cast.operand), types.leaves(cast.type))
        return [
            self._collections.converted(ref, leaf.sort, cast.span)
            if leaf.sort.is_array
            else operators.cast(self.build, ref, leaf.sort)
            for ref, (_, leaf) in pairs
        ]

    def _infix(self, infix: typed.Infix) -> list[Ref]:
        build, left = self.build, self.value(infix.first)
        for operator, operand, span in infix.steps:
            if operator is Operator.IMPLIES and len(left) == 1:
                self.node.antecedents.setdefault(operand, []).append((left[0], self.sheet.region))
            right = self.value(operand)
            if len(right) > 1:
                self.sheet.budget.spend(len(left) + len(right), span)
            if rule := operators.CELL_BY_CELL.get(operator):
                left = [rule(build, a, b) for a, b in zip(left, right)]
            elif operator in operators.DIVISIONS:
                left = self._divided(operator, left, right, span)
            elif operator is Operator.CONCATENATE:
                left = left + right
            else:
                equal = self._collections.equal(operand.type, left, right, span)
                left = [equal if operator is Operator.EQUAL else build.not_(equal)]
        return left

    def _divided(self, operator: Operator, left: list[Ref], right: list[Ref], span: Span) -> list[Ref]:
        def nil(sort: Sort) -> Ref:
            return self.sheet.site(Cause.DIVISION, ScalarType(sort), span, self.sheet.here())

        kind, truncating = operators.DIVISIONS[operator], self.truncating or operator in operators.TRUNCATING
        return [operators.divide(self.build, kind, a, b, truncating, nil) for a, b in zip(left, right)]

    def _count(self, count: typed.Count) -> list[Ref]:
        return [operators.count_between(self.build, count.low, count.high, self.value(count.operand))]

    def _if(self, choice: typed.If) -> list[Ref]:
        sheet, build = self.sheet, self.build
        outer, lenient, arms = sheet.branch, self._dead_code_possible, []
        with ExitStack() as untaken:
            for condition, value, rest in choice.arms:
                tests = self.value(condition)
                self._dead_code_possible |= build.value(tests[0]) is not None
                otherwise = outer
                if choice.written:
                    place = sheet.here(choice)
                    then = sheet.point(_BRANCH, "then", tests[0], place, value.span)
                    sheet.branch, otherwise = then, sheet.point(_BRANCH, "else", tests[0], place, rest, taken=False)
                if choice.lazy and len(tests) == 1:
                    with self._branch(choice, tests[0], condition, True):
                        arms.append((tests, self.value(value)))
                    untaken.enter_context(self._branch(choice, tests[0], condition, False))
                else:
                    arms.append((tests, self.value(value)))
                sheet.branch = otherwise
            result = self.value(choice.otherwise)
        sheet.branch, self._dead_code_possible = outer, lenient
        if len(result) > 1:
            sheet.budget.spend(len(result) * len(arms), choice.span)
        for tests, refs in reversed(arms):
            share = len(refs) // len(tests) or 1  # how many scalars each condition chooses
            result = [build.ite(tests[n // share], a, b) for n, (a, b) in enumerate(zip(refs, result))]
        return result

    def _branch(self, choice: typed.If, test: Ref, condition: Expr, taken: bool) -> AbstractContextManager[None]:
        """The user's lazy branches stop their state. The range of a quantifier only guards what its body owes."""
        if choice.written:
            return self.sheet.lazily(test, condition, taken)
        return self.sheet.provided(test if taken else self.build.not_(test), condition.span)

    def _temporal(self, temporal: typed.Temporal) -> list[Ref]:
        *early, late = temporal.operands
        operands, being_defined = [self.value(operand) for operand in early], self._being_defined
        self._being_defined = {} if temporal.operator in (Memory.PRE, Memory.FBY) else being_defined
        operands.append(self.value(late) if temporal.operator is Memory.ARROW else self._unconditionally(late))
        self._being_defined = being_defined
        if not temporal.bookkeeping:
            self.node.memory.append(temporal.span)
        timed_by = temporal.operands[0] if temporal.operator is Memory.CURRENT else temporal
        return self._remembered(temporal.operator, operands, timed_by, temporal.span)

    def _remembered(self, operator: Memory, operands: list[list[Ref]], timed_by: Expr, span: Span) -> list[Ref]:
        sheet, columns, refs = self.sheet, zip(*operands), []
        sheet.budget.spend(timed_by.type.width, span)
        for number, item in enumerate(types.items(timed_by.type)):
            place = sheet.here(timed_by, number)
            refs += [
                sheet.site(operator, leaf, span, place, args) for (_, leaf), args in zip(types.leaves(item), columns)
            ]
        return self.within_domains(timed_by.type, refs) if operator in (Memory.PRE, Memory.CURRENT) else refs

    def _when(self, when: typed.When) -> list[Ref]:
        sheet, condition = self.sheet, when.condition
        refs, test = self._unconditionally(when.operand), self._unconditionally(condition)[0]
        with sheet.at(sheet.region, None):
            sheet.point(_CLOCK, condition.span.text, test, sheet.here(condition), condition.span)
        return refs

    def _merge(self, merge: typed.Merge) -> list[Ref]:
        sheet, subject = self.sheet, self.value(merge.subject)[0]
        place, sharing, self._sharing = sheet.here(merge), self._sharing, False
        conditions, values = [operators.is_one_of(self.build, subject, case.values) for case in merge.cases], []
        for case, condition in zip(merge.cases, conditions):
            sheet.values[case.taken] = [condition]
            with sheet.at(sheet.region, sheet.point(_BRANCH, case.label, condition, place, case.value.span)):
                values.append(self.value(case.value))
        self._sharing = sharing
        if merge.sampled:
            self.node.selections.append(form.Selection(conditions[0], place, merge.subject.span))
        return [operators.first_of(self.build, conditions, list(column)) for column in zip(*values)]

    def _compose(self, compose: typed.Compose) -> list[Ref]:
        self.sheet.budget.spend(compose.type.width, compose.span)
        return [ref for part in compose.parts for ref in self.value(part)]

    def _repeat(self, repeat: typed.Repeat) -> list[Ref]:
        self.sheet.budget.spend(repeat.type.width, repeat.span)
        cells = data.split(repeat.operand.type, self.value(repeat.operand))
        arrays = types.items(repeat.type)
        return [ref for cell, array in zip(cells, arrays) for ref in cell * (array.width // len(cell))]

    def _position(self, index: typed.Index) -> Ref:
        return operators.cast(self.build, self.value(index.position)[0], INT)

    def _select(self, select: typed.Select) -> list[Ref]:
        whole, selector = self.value(select.operand), select.selector
        if isinstance(selector, typed.Index):
            lenient = selector.lenient or self._dead_code_possible
            cell = data.read_cell(self.sheet, whole, selector, self._position(selector), lenient, select.span)
            return self.within_domains(select.type, cell)
        self.sheet.budget.spend(select.type.width - 1, select.span)
        return data.fixed_part(whole, selector)

    def _update(self, update: typed.Update) -> list[Ref]:
        old = self.value(update.operand)
        self.sheet.budget.spend(len(old), update.span)
        positions = {step: self._position(step) for step in update.path if isinstance(step, typed.Index)}
        return data.updated(self.sheet, old, update.path, positions, self.value(update.value), self._dead_code_possible)

    def _fields(self, record: typed.Fields) -> list[Ref]:
        self.sheet.budget.spend(record.type.width, record.span)
        given = [(field.offset, self.value(value)) for field, value in record.fields]
        refs = list(self.value(record.base)) if record.base else [0] * record.type.width
        for offset, part in given:
            refs[offset : offset + len(part)] = part
        return refs

    def _call(self, call: typed.Call) -> list[Ref]:
        sheet, callee, twin = self.sheet, call.callee, None
        arguments = [ref for argument in call.arguments for ref in self._unconditionally(argument)]
        place = Place(sheet.region, sheet.sub_clock(sheet.clocks.calls.get(call)))
        if callee.is_imported and self._sharing:
            first = self._imported_calls.setdefault((callee, place, *arguments), len(self.node.calls))
            twin = first if first < len(self.node.calls) else None
        if twin is not None and callee.is_function:
            self.node.calls[twin].statements.append(sheet.statement)
            return self.node.calls[twin].results
        sheet.budget.spend(len(arguments) + 1, call.span)
        results = sheet.open_value(call.type, call.span)
        self.node.calls.append(form.Call(call, arguments, results, place, twin, [sheet.statement]))
        return results

    def _let(self, let: typed.Let) -> list[Ref]:
        self.sheet.values.update(zip(let.variables, data.split(let.value.type, self._unconditionally(let.value))))
        return self.value(let.body)

    def region(self, enable: Expr | None, reset: Expr | None, label: str, span: Span) -> int:
        enabling, resetting = ((self.value(c)[0], self.sheet.here(c).clock) if c else None for c in (enable, reset))
        self.node.regions.append(form.Region(self.sheet.region, enabling, resetting, label, span))
        return len(self.node.regions) - 1

    def _restart(self, restart: typed.Restart) -> list[Ref]:
        with self.sheet.at(self.region(None, restart.condition, "", restart.condition.span), self.sheet.branch):
            return self.value(restart.operand)

    def _activate(self, activate: typed.Activate) -> list[Ref]:
        sheet, span, condition = self.sheet, activate.span, activate.condition
        with sheet.at(self.region(condition, None, activate.label, condition.span), sheet.branch):
            results = self.value(activate.operand)
        active = self.value(condition)[0]
        sheet.point(_CLOCK, activate.label, active, sheet.here(condition), condition.span)
        defaults = activate.defaults and self.value(activate.defaults)
        held = sheet.open_value(activate.type, span)
        previous = self._remembered(Memory.PRE, [held], activate, span)
        if defaults:
            previous = self._remembered(Memory.ARROW, [defaults, previous], activate, span)
        self.node.memory.extend([span] if held else [])
        values = [self.build.ite(active, now, before) for now, before in zip(results, previous)]
        self.node.definitions.update({ref: (value, span) for ref, value in zip(held, values)})
        return values

    def unrolled(
        self, variables: list[Variable], domains: list[typed.Domain], bodies: list[T], span: Span
    ) -> Iterator[T]:
        """Binds the variables to each combination of their values, and gives the body for it."""
        for number, values in zip(self.sheet.rounds(math.prod(map(len, domains)), span), product(*domains)):
            for variable, scalars in zip(variables, values):
                self.sheet.values[variable] = self.constants_of(variable.type, scalars)
            yield bodies[number if len(bodies) > 1 else 0]

    def _iterate(self, iterate: typed.Iterate) -> list[Ref]:
        rows, carried, positions = [], iterate.carried, [(position,) for position in range(iterate.size)]
        for body in self.unrolled([iterate.index], [positions], iterate.bodies, iterate.span):
            rows.append(data.split(body.type, self.value(body)))
            if carried:
                self.sheet.values[carried] = rows[-1].pop(0)
        arrays = [ref for column in zip(*rows) for cell in column for ref in cell]
        return self.sheet.values[carried] + arrays if carried else arrays

    def _quantifier(self, quantifier: typed.Quantifier) -> list[Ref]:
        sheet, span, variables = self.sheet, quantifier.span, quantifier.variables
        if quantifier.domains is not None:
            results = [self.value(b)[0] for b in self.unrolled(variables, quantifier.domains, quantifier.bodies, span)]
            return [self.build.and_(*results) if quantifier.universal else self.build.or_(*results)]
        if quantifier not in self.witnessed:
            return [self._unbounded(quantifier)]
        for variable in variables:
            label = sheet.numbered(f"{variable.name}@{variable.span.position}")
            sheet.values[variable] = sheet.sites(Outside.WITNESS, variable.declared, span, sheet.here(), label)
        return self.value(quantifier.bodies[0])

    def _unbounded(self, quantifier: typed.Quantifier) -> Ref:
        build, bounds, in_range = self.build, list[Ref](), list[Ref]()
        for variable in quantifier.variables:
            refs = self.sheet.values[variable] = self._collections.variables(variable.type, quantifier.span)
            in_range.append(self._collections.in_range(variable.type, refs))
            bounds += refs
        with self.sheet.provided(build.and_(*in_range), quantifier.span, binds=True):
            body = self.value(quantifier.bodies[0])[0]
        always = build.implies(build.and_(*in_range), body if quantifier.universal else build.not_(body))
        return for_all(build, bounds, always) if quantifier.universal else build.not_(for_all(build, bounds, always))

    def _collective(self, collective: typed.Collective) -> list[Ref]:
        type_, operands = (collective.operands or [collective])[0].type, [*map(self.value, collective.operands)]
        assert isinstance(type_, types.Collection)
        refs = self._collections.apply(collective.operation, type_, operands, collective.span)
        return self.within_domains(collective.type, refs)

    def _has_cell(self, test: typed.HasCell) -> list[Ref]:
        return [self._collections.has_cell(test.size, self.value(test.position)[0])]

    def _tabulate(self, table: typed.Tabulate) -> list[Ref]:
        array, collections, outer = table.type, self._collections, self._being_defined
        assert isinstance(array, types.Collection) and array.size
        (index,) = self.sheet.values[table.index] = collections.variables(types.INT, table.span)
        itself = collections.variables(array, table.span) if table.itself else []
        self._being_defined = outer | ({table.itself: itself} if table.itself else {})
        with self.sheet.provided(collections.has_cell(array.size, index), table.span, binds=not table.repeats):
            tables = collections.array(array, index, self.value(table.body))
        self._being_defined = outer
        if itself and itself[0] in cone(self.build.circuit([]), tables):
            return [self.build.make(Kind.FIX, self.build.sort(tables[0]), (itself[0], tables[0]))]
        return tables

    def _history(self, history: typed.History) -> list[Ref]:
        type_, span, apply = history.type, history.span, self._collections.apply
        assert isinstance(type_, types.Collection)
        so_far, empty = self.sheet.open_value(type_, span), apply(typed.Operation.EMPTY, type_, [], span)
        with self.sheet.eagerly():  # it is a type: the values that the flow has had, whoever looked
            before = self._remembered(Memory.FBY, [empty, so_far], history, span)
        now = apply(typed.Operation.STORE, type_, [before, self.value(history.operand)], span)
        self.node.definitions[so_far[0]] = (now[0], span)
        self.node.memory.append(span)
        return now

    def _owing(self, owing: typed.Owing) -> list[Ref]:
        holds, place = self.value(owing.condition)[0], self.sheet.here(owing)
        self.node.claims.append(form.Claim(Duty.OWED, ClaimKind.PROPERTY, owing.name, holds, None, place, owing.span))
        return self.value(owing.operand)

    def _selected(self, field: typed.Selected) -> list[Ref]:
        nils = self.sheet.sites(Cause.SELECTOR, field.type, field.span, self.sheet.here())
        test, pairs = self.value(field.condition)[0], zip(self.value(field.operand), nils)
        return self.within_domains(field.type, [self.build.ite(test, value, nil) for value, nil in pairs])

    def _choice(self, choice: typed.Choice) -> list[Ref]:
        sheet, span, place = self.sheet, choice.span, self.sheet.here(choice)
        if choice.arguments is None:
            label = sheet.numbered(f"any@{span.position}")
            refs = sheet.inputs(Outside.CHOICE, choice.variable.declared, span, place, label, self.size)
        else:
            given = tuple(
                ref
                for argument in choice.arguments
                for ref in self.canonical(argument.type, self.value(argument), span)
            )
            leaves = types.open_leaves(choice.variable.declared)
            refs = [
                sheet.site(Outside.FUNCTION, t, span, place, given, f"choose@{span.position}{s}") for s, t in leaves
            ]
        sheet.values[choice.variable] = refs
        if choice.predicate:
            holds = self.value(choice.predicate)[0]
            chosen = form.Claim(
                Duty.CHOSEN, ClaimKind.PROPERTY, span.text, holds, None, place, span, Premise.CHOICE, tuple(refs)
            )
            self.node.claims.append(chosen)
        return refs

    def _running(self, running: typed.Running) -> list[Ref]:
        return [self.sheet.ticks(self.sheet.here(), running.span)]

    def _holds(self, holds: typed.Holds) -> list[Ref]:
        condition, place = self.value(holds.operand)[0], self.sheet.here(holds.operand)
        return [self.build.implies(self.sheet.ticks(place, holds.span), condition) if place.clock else condition]


_RULES: dict[type[Expr], Callable[[ExpressionWriter, Any], list[Ref]]] = {
    typed.Literal: ExpressionWriter._literal,
    typed.Read: ExpressionWriter._read,
    typed.ConstantUse: lambda writer, use: writer.constant(use.constant),
    typed.Prefix: ExpressionWriter._prefix,
    typed.Cast: ExpressionWriter._cast,
    typed.Infix: ExpressionWriter._infix,
    typed.Count: ExpressionWriter._count,
    typed.If: ExpressionWriter._if,
    typed.Temporal: ExpressionWriter._temporal,
    typed.When: ExpressionWriter._when,
    typed.Merge: ExpressionWriter._merge,
    typed.Compose: ExpressionWriter._compose,
    typed.Repeat: ExpressionWriter._repeat,
    typed.Select: ExpressionWriter._select,
    typed.Update: ExpressionWriter._update,
    typed.Fields: ExpressionWriter._fields,
    typed.Call: ExpressionWriter._call,
    typed.Let: ExpressionWriter._let,
    typed.Restart: ExpressionWriter._restart,
    typed.Activate: ExpressionWriter._activate,
    typed.Iterate: ExpressionWriter._iterate,
    typed.Quantifier: ExpressionWriter._quantifier,
    typed.Collective: ExpressionWriter._collective,
    typed.HasCell: ExpressionWriter._has_cell,
    typed.Tabulate: ExpressionWriter._tabulate,
    typed.InDomain: ExpressionWriter._in_domain,
    typed.History: ExpressionWriter._history,
    typed.Owing: ExpressionWriter._owing,
    typed.Selected: ExpressionWriter._selected,
    typed.Choice: ExpressionWriter._choice,
    typed.Running: ExpressionWriter._running,
    typed.Holds: ExpressionWriter._holds,
}
