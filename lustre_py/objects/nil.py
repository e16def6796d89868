"""Taint propagation on scheduled machines: gives a flag to each variable that may be nil, by the rules of `flat.taint`.

Most flags are never true, or reach no output. Range analysis and the removal of dead code take those out again.
"""

from __future__ import annotations

from collections.abc import Container

from msgspec.structs import replace

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Assign,
    Check,
    Duty,
    Expr,
    If,
    Machine,
    Op,
    Operator,
    Place,
    Program,
    Statement,
    Step,
    Storage,
    Variable,
)
from lustre_py.objects.terms import FALSE, TRUE, and_, not_, or_
from lustre_py.objects.types import BOOL, Array, Basic, Record, Type, leaves


def add_flags(program: Program, shown: Container[str]) -> None:
    """`shown` has the names of the output signals that can be nil."""
    flags = _Flags()
    while flags.spread(program.machines):
        pass
    ports = {machine: (list(machine.inputs), list(machine.outputs)) for machine in program.machines}
    for machine in program.machines:
        flagged = traversal.expanded(machine.step, lambda statement: flags.instrumented(statement, ports))
        machine.step = traversal.everywhere(flagged, _without_marks)
        machine.reset = traversal.expanded(machine.reset, lambda statement: flags.instrumented(statement, ports))
        for listed in (machine.inputs, machine.outputs, machine.memories):
            listed += [] if machine.is_imported else [flags.of[variable] for variable in listed if variable in flags.of]
    for terminal in program.outputs:
        if (flag := flags.of.get(terminal.variable)) and any(signal.name in shown for signal in terminal.signals):
            terminal.nil = flag
    wanted = {terminal.nil for terminal in program.outputs}
    for flag in [port for port in program.main.outputs if port.is_flag and port not in wanted]:
        program.main.outputs.remove(flag)
        flag.storage = Storage.LOCAL


class _Flags:
    def __init__(self) -> None:
        self.of: dict[Variable, Variable] = {}
        self._types: dict[Record, Record] = {}

    def _type(self, type_: Type) -> Type:
        if isinstance(type_, Array):
            return Array(self._type(type_.element), type_.size)
        if not isinstance(type_, Record):
            return BOOL
        if type_ not in self._types:
            fields = {name: self._type(field) for name, field in type_.fields.items()}
            self._types[type_] = Record(f"{type_.name or 'tuple'}_nil", fields, type_.width)
        return self._types[type_]

    def _add(self, variable: Variable) -> None:
        if variable not in self.of:
            self.of[variable] = Variable(
                f"{variable.name}_nil", self._type(variable.type), variable.storage, is_flag=True
            )

    def spread(self, machines: list[Machine]) -> bool:
        """One round towards the set of variables that need a flag. Returns whether it grew."""
        before = len(self.of)
        for statement in (statement for machine in machines for statement in traversal.walk(machine.step)):
            if isinstance(statement, Assign) and any(map(self._may_be_nil, traversal.operands(statement))):
                self._add(statement.target.variable)
            elif isinstance(statement, Step):
                callee = statement.callee
                tainted = [port for port, given in zip(callee.inputs, statement.arguments) if self._may_be_nil(given)]
                for port in [] if callee.is_imported else tainted:
                    self._add(port)
                for port, result in zip(callee.outputs, statement.results):
                    if port in self.of or (tainted and callee.is_imported):
                        self._add(result.variable)
        return len(self.of) > before

    def _may_be_nil(self, expression: Expr) -> bool:
        return any(
            part.variable in self.of if isinstance(part, Place) else isinstance(part, Op) and _arises(part) != FALSE
            for part in traversal.parts(expression)
        )

    def _place(self, place: Place) -> Place:
        return Place(self._type(place.type), self.of[place.variable], place.path)

    def _of_indices(self, place: Place) -> Expr:
        return or_(*map(self.flag, traversal.positions(place)))

    def flag(self, value: Expr) -> Expr:
        """Of a scalar."""
        if isinstance(value, Place):
            return or_(self._of_indices(value), self._place(value) if value.variable in self.of else FALSE)
        if not isinstance(value, Op):
            return FALSE
        flags = [self.flag(operand) for operand in value.operands]
        if value.operator is Operator.IF:
            taken = flags[1] if flags[1] == flags[2] else _picked(value.operands[0], flags[1], flags[2])
            return or_(flags[0], taken)
        if value.operator in (Operator.AND, Operator.OR):
            neutral = [operand if value.operator is Operator.AND else not_(operand) for operand in value.operands]
            if FALSE in flags:
                return and_(neutral[0], flags[1]) if flags[0] == FALSE else and_(flags[0], neutral[1])
            return and_(or_(*flags), *map(or_, flags, neutral))
        return or_(*flags, _arises(value))

    def _copied(self, target: Place, source: Expr, chosen_by: tuple[Expr, ...], like: Statement) -> list[Statement]:
        """Statements that give `target`, a flag, that of `source`."""
        spoilt = or_(*map(self.flag, chosen_by))
        if isinstance(target.type, Basic):
            return [Assign(target, or_(spoilt, self.flag(source)), span=like.span)]
        assert isinstance(source, Place)
        plain = Assign(target, self._place(source) if source.variable in self.of else FALSE, span=like.span)
        spoilt = or_(spoilt, self._of_indices(source))
        return [plain] if spoilt == FALSE else [If(spoilt, [replace(plain, value=TRUE)], [plain], span=like.span)]

    def instrumented(
        self, statement: Statement, ports: dict[Machine, tuple[list[Variable], list[Variable]]]
    ) -> list[Statement]:
        """A flag is assigned before its variable, since both may read the old value."""
        found: list[Statement] = []
        match statement:
            case Assign(target, value, _, chosen_by):
                if target.variable in self.of:
                    found = self._copied(self._place(target), value, chosen_by, statement)
                found.append(replace(statement, chosen_by=()))
            case Check(duty=Duty.CLOCK | Duty.LAZY, condition=condition):
                found = [replace(statement, condition=not_(self.flag(condition)))]
            case Check(condition=condition):
                excused = terms.place(Variable("is_nil", BOOL, is_flag=True))
                found = [Assign(excused, self.flag(condition)), replace(statement, condition=or_(condition, excused))]
            case Step(callee=callee):
                found = self._skipped(statement) if callee.is_imported else self._passed(statement, *ports[callee])
            case _:
                found = [statement]
        return found

    def _passed(self, call: Step, inputs: list[Variable], outputs: list[Variable]) -> list[Statement]:
        before, arguments, results = list[Statement](), list(call.arguments), list(call.results)
        for port, given in zip(inputs, call.arguments):
            if port not in self.of:
                continue
            if isinstance(port.type, Basic):
                arguments.append(self.flag(given))
            elif isinstance(given, Place) and given.variable in self.of and self._of_indices(given) == FALSE:
                arguments.append(self._place(given))
            else:
                arguments.append(own := terms.place(replace(self.of[port], storage=Storage.LOCAL)))
                before += self._copied(own, given, (), call)
        for port, result in zip(outputs, call.results):
            if port in self.of:
                results.append(self._place(result))
            elif result.variable in self.of:
                before.append(Assign(self._place(result), FALSE, span=call.span))
        return [*before, replace(call, arguments=tuple(arguments), results=tuple(results))]

    def _skipped(self, call: Step) -> list[Statement]:
        """External code never sees a nil."""
        scalars = [
            terms.within(given, path) if isinstance(given, Place) else given
            for given in call.arguments
            if self._may_be_nil(given)
            for path, _ in leaves(given.type)
        ]
        skips = terms.place(Variable(f"{call.callee.name}_skipped", BOOL, is_flag=True))
        found: list[Statement] = [Assign(skips, or_(*map(self.flag, scalars)), span=call.span)]
        found += [Assign(self._place(result), skips) for result in call.results if result.variable in self.of]
        return [
            *found,
            If(not_(skips), [call], [Assign(r, terms.nought(r.type)) for r in call.results], span=call.span),
        ]


def _picked(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if FALSE in (then, otherwise):
        return and_(condition, then) if otherwise == FALSE else and_(not_(condition), otherwise)
    return terms.if_(condition, then, otherwise)


def _arises(op: Op) -> Expr:
    """Where the operation makes a nil from defined operands."""
    first, last = op.operands[0], op.operands[-1]
    if op.operator is Operator.NIL_IF:
        return first
    if op.operator is Operator.OVER or op.operator in terms.DIVISIONS:
        is_safe = terms.magnitude(last) > terms.SMALLEST_DIVISOR
        return FALSE if is_safe else terms.apply(Operator.EQUAL, last, terms.nought(last.type))
    if op.operator is Operator.POSITION:
        return not_(terms.is_below(first, int(terms.known(last) or 0)))
    if terms.casts_a_real(op):
        return not_(terms.raw(BOOL, Operator.IS_FINITE, first))
    return FALSE


def _without_marks(_: Expr, part: Expr) -> Expr:
    return part.operands[1] if isinstance(part, Op) and part.operator is Operator.NIL_IF else part
