"""Removes what no output, assertion or monitor of the main node needs. A node keeps the inputs that it declares."""

from __future__ import annotations

from itertools import compress

from msgspec.structs import replace

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Check,
    Expr,
    If,
    Literal,
    Machine,
    Program,
    Reset,
    Statement,
    Step,
    Storage,
    Switch,
    Variable,
)
from lustre_py.objects.types import INT


def remove_dead_code(program: Program) -> None:
    """Liveness ignores the order of statements, and is found for all the instances of a machine at once."""
    for machine in program.machines:
        machine.step = traversal.expanded(machine.step, _decided)
    liveness = _Liveness(program)
    machines = [machine for machine in program.machines if machine in liveness.machines]
    for machine in machines:  # callees first, so that a caller sees whether they still have a state
        machine.step, machine.reset = liveness.kept(machine.step), liveness.kept(machine.reset)
        used = {variable for statement in machine.step for variable in traversal.mentioned(statement)}
        machine.memories = [memory for memory in machine.memories if memory in used]
    for machine in machines:
        machine.inputs = [port for port in machine.inputs if liveness.keeps(port)]
        for port in (port for port in machine.outputs if not liveness.keeps(port)):
            port.storage = Storage.LOCAL  # a call may still write it
        machine.outputs = [port for port in machine.outputs if liveness.keeps(port)]
    program.machines = machines


def _decided(statement: Statement) -> list[Statement]:
    if isinstance(statement, If) and isinstance(statement.condition, Literal):
        return statement.then if statement.condition.value else statement.otherwise
    return [] if isinstance(statement, Check) and statement.condition == terms.TRUE else [statement]


class _Liveness:
    def __init__(self, program: Program) -> None:
        self._needs: dict[object, list[object]] = {}  # of a machine, a variable or a statement
        checking: set[Machine] = set()
        for machine in program.machines:
            self._need(machine, *(machine.outputs if machine.is_imported or machine is program.main else ()))
            self._note(machine, machine.step, None, checking)
            self._note(machine, machine.reset, None, checking)
        pending: list[object] = [program.main]
        self._live: set[object] = set()
        while pending:
            if (subject := pending.pop()) not in self._live:
                self._live.add(subject)
                pending += self._needs.get(subject, ())
        self.machines = {machine for machine in program.machines if machine in self._live}

    def _need(self, subject: object, *needed: object) -> None:
        self._needs.setdefault(subject, []).extend(needed)

    def _note(self, machine: Machine, body: list[Statement], around: Statement | None, checking: set[Machine]) -> None:
        for statement in body:
            operands = traversal.operands(statement)
            for target in traversal.targets(statement):
                self._need(target.variable, statement)
            if isinstance(statement, Check) or (isinstance(statement, Step) and statement.callee in checking):
                self._need(machine, statement)
                checking.add(machine)
            if isinstance(statement, Step):
                operands = self._note_call(statement)
            self._need(statement, around, *_variables(operands))
            for block in traversal.blocks(statement):
                self._note(machine, block, statement, checking)

    def _note_call(self, call: Step) -> list[Expr]:
        """Returns what it evaluates whichever inputs are live."""
        self._need(call, call.callee, *([call.instance.variable] if call.instance else []))
        operands: list[Expr] = [position for t in traversal.targets(call) for position in traversal.positions(t)]
        for port, argument in zip(call.callee.inputs, call.arguments):
            if port.is_flag or _may_be_skipped(call.callee, port):
                self._need(port, *_variables([argument]))
            else:
                operands.append(argument)
        for port, result in zip(call.callee.outputs, call.results):
            self._need(result.variable, port)
        return operands

    def keeps(self, port: Variable) -> bool:
        return port in self._live or (port.storage is Storage.INPUT and not port.is_flag)

    def kept(self, body: list[Statement]) -> list[Statement]:
        found: list[Statement] = []
        for statement in (traversal.with_blocks(s, self.kept) for s in body if s in self._live):
            if isinstance(statement, Step):
                callee = statement.callee
                given = [
                    terms.integer(0) if port not in self._live and _may_be_skipped(callee, port) else argument
                    for port, argument in zip(callee.inputs, statement.arguments)
                ]
                arguments = tuple(compress(given, map(self.keeps, callee.inputs)))
                results = tuple(compress(statement.results, map(self.keeps, callee.outputs)))
                instance = statement.instance if callee.has_state else None
                statement = replace(statement, instance=instance, arguments=arguments, results=results)
            elif isinstance(statement, Switch):
                statement = replace(statement, arms=[arm for arm in statement.arms if arm[1]])
            if isinstance(statement, Reset) and not statement.callee.has_state:
                continue
            if any(blocks := traversal.blocks(statement)) or not (blocks or isinstance(statement, Switch)):
                found.append(statement)
        return found


def _may_be_skipped(callee: Machine, port: Variable) -> bool:
    """An `int` that the callee does not read is not computed, so that it cannot overflow."""
    return port.type == INT and not callee.is_imported


def _variables(expressions: list[Expr]) -> list[Variable]:
    return [place.variable for place in traversal.places_in(expressions)]
