"""Variables, equations, claims, blocks and automata."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError, did_you_mean, plural
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import PointKind, Role
from lustre_py.lustre.budget import require_width
from lustre_py.lustre.checking.datatypes import DatatypeChecker
from lustre_py.lustre.checking.expressions import case_label
from lustre_py.lustre.checking.operations import collections, data, operators
from lustre_py.lustre.checking.statics import positions
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.names.scopes import IndexVariable, Missing
from lustre_py.lustre.scalar.evaluator import is_open
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Variable
from lustre_py.lustre.typed.statements import Stated, Statement
from lustre_py.source import Span

_STATED = {
    tree.Claimed.ASSERT: Stated.ASSERTION,
    tree.Claimed.PROPERTY: Stated.PROPERTY,
    tree.Claimed.REACHABLE: Stated.REACHABLE,
}
_NOT_DEFINABLE = {Role.INPUT: "an input", Role.STATE: "a state"}


class Flows:
    """The flows that one node declares."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.samplings: dict[Variable, typed.Sampling] = {}
        self.first_values: set[Variable] = set()  # those that `last` has been given one for
        self.misplaced: list[tuple[Variable, Span]] = []  # `last x = e` where it has no meaning
        self.frame_lasts: dict[Variable, Variable] = {}  # the `x` of each `last x` that a frame gives
        self.measure: list[Variable] = []
        self.idleness = 0  # how many blocks around this point may be idle at the first step
        self.idleness_of: dict[Variable, int] = {}
        self._names: dict[str, int] = {}

    def add(self, name: str, declared: types.Type, role: Role, span: Span, constant: bool = False) -> Variable:
        self._names[name] = self._names.get(name, 0) + 1
        unique = name if self._names[name] == 1 else f"{name}#{self._names[name]}"
        self.variables.append(Variable(unique, types.erased(declared), declared, role, span, constant))
        if self.idleness:
            self.idleness_of[self.variables[-1]] = self.idleness
        return self.variables[-1]

    @contextmanager
    def in_branch(self, may_be_idle: bool) -> Iterator[None]:
        self.idleness += may_be_idle
        try:
            yield
        finally:
            self.idleness -= may_be_idle


class StatementChecker(DatatypeChecker):
    @cached_property
    def flows(self) -> Flows:
        return Flows()

    def bind(self, declaration: Form, variable: Variable) -> Variable:
        self.environment.bindings[declaration] = typed.read(variable)
        return variable

    def declare(self, written: tree.Variable, role: Role = Role.LOCAL, prefix: str = "") -> Variable:
        constant = written.constant and role is Role.INPUT
        variable = self.flows.add(prefix + written.name, self.type(written.type), role, written.span, constant)
        return self.bind(written, variable)

    def remember(self, declarations: Sequence[Form], variables: Sequence[Variable]) -> None:
        """Make `last x` readable for those of the variables that have one."""
        for declaration, variable in zip(declarations, variables):
            if declaration in self.environment.names.remembered:
                self.lasts[variable] = typed.helper(variable.type, variable.span)

    def declare_clocks(self, written: Sequence[tree.Variable], variables: Sequence[Variable]) -> None:
        """Comes after the declarations, because a clock may be declared after the flows on it."""
        for declaration, variable in zip(written, variables):
            if declaration.clock:
                self.flows.samplings[variable], self.samples = self._sampling(declaration.clock), True
            if declaration.clock_path is not None:
                self.pin(variable, [self.condition(clock, "a clock") for clock in declaration.clock_path])

    def declare_automata(self, body: list[tree.Statement]) -> None:
        """The flow that holds the active state of each."""
        pending = body[::-1] if self.environment.names.automata else []
        while pending:
            statement = pending.pop()
            pending += reversed(tree.inner_statements(statement))
            if isinstance(statement, tree.Automaton):
                name, nested = self.environment.names.automata[statement]
                members = tuple(state.name.name for state in statement.states) + (("(inactive)",) if nested else ())
                flow = self.flows.add(
                    name, types.Basic(f"the states of `{name}`", Sort.INT, members), Role.STATE, statement.span
                )
                self.remember([statement], [self.bind(statement, flow)])

    def _sampling(self, clock: tree.Expr) -> typed.Sampling:
        subject, case = clock, None
        if isinstance(clock, tree.Unary) and clock.operator == "not":
            subject = clock.operand
        elif isinstance(clock, tree.Binary) and clock.operator == "=":
            subject, case = clock.left, clock.right
        part = carrier = self.expression(subject) if case else self.condition(subject, "a clock")
        offset = 0
        while isinstance(part, typed.Select) and (start := self.evaluator.offset(part.selector)) is not None:
            part, offset = part.operand, offset + start
        if isinstance(part, typed.Select) and is_open(part):
            self.clocks_wait = True
            part = next(inner for inner in walk(part) if isinstance(inner, typed.Read))
        if not isinstance(carrier.type, types.Basic | types.Open) or not isinstance(part, typed.Read):
            raise ProgramError("a declared clock is a bool or enum variable", clock.span)
        value = self.case(carrier.type, case) if case else subject is clock
        return typed.Sampling(part.variable, offset, value, clock.span)

    def in_type(self, variable: Variable, how: Stated) -> list[Statement]:
        """The claim that a variable meets the subranges and refinements of its type."""
        if variable.declared is variable.type and not types.is_constrained(variable.type):
            return []
        holds = self.constraint(variable.declared, typed.read(variable))
        return [stated.Claim(variable.span, how, f"{variable.name} in its type", holds, of_type=True)] if holds else []

    def scoped(
        self, written: Sequence[tree.Variable], variables: list[Variable], body: list[tree.Statement]
    ) -> list[Statement]:
        """A body, with what goes with the variables declared for it: first values of `last`, and claims of type."""
        firsts = [(variable, declaration.initial, variable.span) for declaration, variable in zip(written, variables)]
        firsts += [
            (self.flow(s.variable), s.initial, s.variable.span) for s in body if isinstance(s, tree.LastEquation)
        ]
        found: list[Statement] = [
            stated.FirstLast(variable.span, variable, None)
            for declaration, variable in zip(written, variables)
            if declaration.remembered and not declaration.initial
        ]
        for variable, initial, span in firsts:
            if initial and variable in self.flows.first_values:
                raise ProgramError(f"`last {variable.name}` is given twice", span)
            if initial:
                self.flows.first_values.add(variable)
                value = self.expecting(initial, variable.type, f"the first value of `last {variable.name}`")
                self._require_present_at_first(value, variable)
                found.append(stated.FirstLast(span, variable, value))
        found += self.statements([statement for statement in body if not isinstance(statement, tree.LastEquation)])
        owed = [variable for variable in variables if variable.role is Role.LOCAL]
        return found + [claim for variable in owed for claim in self.in_type(variable, Stated.PROPERTY)]

    def _require_present_at_first(self, value: Expr, variable: Variable) -> None:
        idleness = self.flows.idleness_of
        for read in self.evaluator.variables_read(value) if idleness else ():
            if idleness.get(read, 0) > idleness.get(variable, 0):
                message = (
                    f"`last {variable.name}` needs its first value at the first step, where `{read.name}` may be absent"
                )
                raise ProgramError(
                    message, value.span, f"give it outside this block, where `{variable.name}` is declared"
                )

    def report_misplaced_lasts(self) -> None:
        for variable, span in self.flows.misplaced:
            if variable not in self.flows.first_values:
                raise ProgramError("`last` cannot be given inside this block", span)
            self.warnings.append(
                Diagnostic("warning", f"`last {variable.name}` is given elsewhere; this is ignored", span)
            )

    def statements(self, body: list[tree.Statement]) -> list[Statement]:
        found = []
        for statement in body:
            with self.recovering():
                found += self._statement(statement)
        return found

    def _statement(self, written: tree.Statement) -> list[Statement]:
        match written:
            case tree.Equation():
                return [self._equation(written)]
            case tree.Claim():
                return [self._claim(written)]
            case tree.Block():
                return [self.block(written)]
            case tree.ResetBlock(body, condition):
                return [
                    stated.Reset(condition.span, self.condition(condition, "a reset condition"), self.statements(body))
                ]
            case tree.IfBlock():
                return [self._if_block(written)]
            case tree.Frame():
                return [self._frame(written)]
            case tree.Switch():
                return [self._switch(written)]
            case tree.Automaton():
                return [self._automaton(written)]
            case tree.LastEquation():
                self.flows.misplaced.append((self.flow(written.variable), written.span))
        return []

    def _frame(self, frame: tree.Frame) -> Statement:
        first, outer, lasts = self.statements(frame.initial), self.frame_lasts, dict[Variable, Variable]()
        self.frame_lasts = lasts
        later, self.frame_lasts = self.statements(frame.body), outer
        variables = [self._definable(name, frame.span) for name in frame.variables]
        self.flows.frame_lasts.update({last: variable for variable, last in lasts.items()})
        return stated.Frame(frame.span, variables, first, later, frame.initial_fills_gaps, lasts)

    def _definable(self, name: tree.Name | tree.Target, span: Span) -> Variable:
        variable = self.flow(name)
        if variable.role in _NOT_DEFINABLE:
            raise ProgramError(f"`{variable.name}` is {_NOT_DEFINABLE[variable.role]}: no equation may define it", span)
        return variable

    def _equation(self, equation: tree.Equation) -> Statement:
        if equation.targets and equation.targets[0].path and (whole := self._whole_array(equation)):
            return whole
        indices: dict[IndexVariable, tuple[Variable, int | None]] = {}
        targets = [self._target(target, equation.span, indices) for target in equation.targets]

        def checked() -> stated.Equation:
            declared = [t.path[-1].type if t.path else t.variable.type for t in targets if t.variable]
            value = self.in_context(equation.value, declared[0] if len(declared) == 1 else types.grouped(declared))
            items = types.items(value.type)
            if equation.discards:
                return stated.Equation(equation.span, [stated.Target(None, [])] * len(items), value)
            if len(items) != len(targets):
                counts = f"{plural(len(targets), 'flow')} on the left, but {plural(len(items), 'value')} on the right"
                raise ProgramError(f"this equation has {counts}", equation.span)
            wanted = [
                t.path[-1].type if t.path else t.variable.type if t.variable else i for t, i in zip(targets, items)
            ]
            value = self.precisions.adapted(value, types.grouped(wanted))
            for written, expected, item in zip(equation.targets, wanted, types.items(value.type)):
                if item is not expected:
                    operators.require(item, expected, f"the value of `{written.span.text}`", equation.value.span)
            return stated.Equation(equation.span, targets, value)

        if not indices:
            return checked()
        require_width(math.prod(size or 1 for _, size in indices.values()), equation.span)
        variables, domains = [variable for variable, _ in indices.values()], [positions(n) for _, n in indices.values()]
        return stated.ForEach(
            equation.span, variables, domains, self.for_each(variables, domains, checked, equation.span)
        )

    def _whole_array(self, equation: tree.Equation) -> Statement | None:
        """`a[i] = ...`, if some index runs over an array of unknown size."""
        target, span, meanings = equation.targets[0], equation.span, self.environment.names.values
        if isinstance(meanings[target], Missing) or not types.has_collections(
            (variable := self._definable(target, span)).type
        ):
            return None
        levels, cell = list[tuple[Variable, types.Array | types.Collection]](), variable.type
        for selector in target.path:
            index = meanings.get(selector.position) if isinstance(selector, tree.Index) else None
            if not (isinstance(index, IndexVariable) and isinstance(cell, types.Array | types.Collection)):
                return None
            if not (cell.size and cell.element) or len(equation.targets) > 1:
                raise ProgramError("define a set or a map whole, and each array of unknown size on its own", span)
            levels.append((self.bind(index, typed.helper(types.INT, span, constant=True)), cell))
            cell = cell.element
        if not any(isinstance(array, types.Collection) for _, array in levels):
            return None
        indices = [index for index, _ in levels]
        with self.binding(indices):
            role = f"the value of `{target.span.text}`"
            (value,) = self.for_each(indices, None, lambda: self.expecting(equation.value, cell, role), span)
        recurses = variable.type.width == 1 and collections.is_well_founded(value, variable, indices)
        for position, array in reversed(levels):
            if isinstance(array, types.Array):
                value = typed.Iterate(array, span, position, array.size or 1, None, [value])
            else:
                value = typed.Tabulate(
                    array, span, position, value, variable if recurses and position is indices[0] else None
                )
        return stated.defining(variable, value, span)

    def _target(
        self, target: tree.Target, span: Span, indices: dict[IndexVariable, tuple[Variable, int | None]]
    ) -> stated.Target:
        meanings, bindings = self.environment.names.values, self.environment.bindings
        if target.name == "_" and isinstance(meanings[target], Missing):
            return stated.Target(None, [])
        variable, path = self._definable(target, span), list[typed.Selector]()
        for selector in target.path:
            whole = path[-1].type if path else variable.type
            index = meanings.get(selector.position) if isinstance(selector, tree.Index) else None
            if isinstance(index, IndexVariable) and index.hidden_input:
                given = bindings.get(index.hidden_input)
                if isinstance(given, typed.Literal | typed.ConstantUse):
                    bindings[index], index = given, None
            if not isinstance(index, IndexVariable):
                path.append(self.selector(whole, selector, fixed=True))
                continue
            array = operators.as_array(whole, "only an array has cells", selector.span)
            position, size = indices.setdefault(index, (typed.helper(types.INT, span, constant=True), array.size))
            if not types.same_size(size, array.size):
                raise ProgramError(f"`{index.name.name}` runs over arrays of different sizes", selector.span)
            path.append(data.index(array, typed.read(self.bind(index, position)), True, selector.span))
        return stated.Target(variable, path)

    def _claim(self, claim: tree.Claim) -> Statement:
        condition = self.condition(
            claim.condition, "a property" if claim.kind is tree.Claimed.PROPERTY else "this claim"
        )
        provided = self.condition(claim.provided, "this guard") if claim.provided else None
        name = claim.name or claim.condition.span.text
        assert isinstance(claim.earliest, int) and isinstance(claim.latest, int | None)
        found = stated.Claim(claim.span, _STATED[claim.kind], name, condition, provided, claim.earliest, claim.latest)
        return self.with_liveness(found, claim)

    def with_liveness(self, found: stated.Claim, claim: tree.Claim) -> stated.Claim:
        after = self.condition(claim.after, "what follows `after`") if claim.after else None
        return replace(found, liveness=claim.liveness, after=after)

    def block(self, block: tree.Block) -> stated.Scoped:
        variables = [self.declare(variable) for variable in block.variables]
        self.declare_clocks(block.variables, variables)
        self.remember(block.variables, variables)
        return stated.Scoped(block.span, variables, self.scoped(block.variables, variables, block.body))

    def _if_block(self, block: tree.IfBlock) -> Statement:
        for statement in tree.inner_statements(block):
            if isinstance(statement, tree.Claim):
                raise ProgramError("an `if` block holds equations only", statement.span)
        branches = [
            (self.condition(test, "the condition of `if`"), self.statements(body)) for test, body in block.branches
        ]
        return stated.IfBlock(block.span, branches, self.statements(block.otherwise), block.lazy)

    def _switch(self, switch: tree.Switch) -> Statement:
        subject, arms = self.expression(switch.subject), []
        for (case, block), values in zip(
            switch.branches, self.cases(subject, [c for c, _ in switch.branches], switch.span)
        ):
            label = f"{subject.span.text} = {case_label(case)}"
            with self.flows.in_branch(may_be_idle=len(switch.branches) > 1):
                arms.append(stated.Arm(values, self.block(block), label, "this case", case.span, PointKind.BRANCH))
        return stated.Switch(switch.span, subject, arms)

    def _automaton(self, automaton: tree.Automaton) -> Statement:
        numbers = {state.name.name: number for number, state in enumerate(automaton.states)}
        expected = [types.grouped([types.erased(self.type(p.type)) for p in s.parameters]) for s in automaton.states]

        def transitions(listed: list[tree.Transition]) -> list[stated.Transition]:
            found = []
            for transition in listed:
                target, span = transition.target, transition.span
                if target.name not in numbers:
                    raise ProgramError(
                        f"unknown state `{target.name}`", target.span, did_you_mean(target.name, numbers)
                    )
                condition = self.condition(transition.condition, "a transition's condition")
                arguments: Expr = typed.group([self.expression(argument) for argument in transition.arguments], span)
                number = numbers[target.name]
                arguments = self.required(arguments, expected[number], f"the arguments of state {target.name}", span)
                found.append(stated.Transition(condition, number, arguments, transition.restarts, span))
            return found

        initial, states = transitions(automaton.initial), list[stated.State]()
        for state in automaton.states:
            with self.flows.in_branch(may_be_idle={t.target for t in initial} != {len(states)}):
                parameters = [self.declare(parameter) for parameter in state.parameters]
                self.remember(state.parameters, parameters)
                strong, block = transitions(state.strong), self.block(state.block)
            in_type = [claim for parameter in parameters for claim in self.in_type(parameter, Stated.PROPERTY)]
            block = stated.Scoped(block.span, parameters + block.variables, in_type + block.body)
            states.append(
                stated.State(state.name.name, parameters, strong, block, transitions(state.weak), state.name.span)
            )
        flow = self.environment.bindings[automaton]
        assert isinstance(flow, typed.Read)
        return stated.Automaton(automaton.span, flow.variable, initial, states)
