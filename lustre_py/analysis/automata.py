"""Automata become a state register, and one region per state that it enables and resets.

Each step starts in the state that the last step chose. That state's `unless` transitions pick the active
state; the active state's body runs; its `until` transitions pick where the next step starts.
"""

from __future__ import annotations

from lustre_py.analysis import types
from lustre_py.analysis.blocks import collecting, keeping_last, merge_branches, open_block
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.equations import claim_type, declare_variable, define_all
from lustre_py.analysis.names import VALUE, Scope
from lustre_py.analysis.statics import resolve_type
from lustre_py.analysis.temporal import select
from lustre_py.analysis.types import Value
from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.flat import step
from lustre_py.flat.circuit import Ref, zero
from lustre_py.records import NamedTuple
from lustre_py.syntax import tree


def declare_state_flows(cx: Context, body: list[tree.Statement]) -> None:
    """Name each automaton's active state up front, so that any equation or property can read it."""
    pending: list[tuple[tree.Statement, bool]] = [(statement, False) for statement in reversed(body)]
    unnamed = 0
    while pending:
        statement, nested = pending.pop()
        inner: list[tree.Statement] = []
        if isinstance(statement, tree.Automaton):
            name = statement.name
            while name is None or (not statement.name and cx.scope.find(VALUE, name)):
                unnamed += 1
                name = "state" if unnamed == 1 else f"state{unnamed}"
            seen = Scope()
            for state in statement.states:
                seen.bind(VALUE, state.name.name, state, state.name.span)
            members = tuple(state.name.name for state in statement.states) + (("(inactive)",) if nested else ())
            type_ = types.Basic(f"the states of `{name}`", "int", members)
            cx.state_flows[statement.span] = cx.variable(name, type_, "state", statement.span)
            cx.scope.bind(VALUE, name, cx.state_flows[statement.span], statement.span)
            inner, nested = [state.block for state in statement.states], True
        elif isinstance(statement, tree.Switch):
            inner, nested = [block for _, block in statement.branches], True
        elif isinstance(statement, tree.Block | tree.ResetBlock | tree.Frame):
            inner = statement.body
        elif isinstance(statement, tree.IfBlock):
            inner = [s for _, branch in statement.branches for s in branch] + statement.otherwise
        pending += [(s, nested) for s in reversed(inner)]


class _Place(NamedTuple):
    """Where the automaton is, or goes: a state, whether it restarts, and every state's parameters."""

    state: Ref
    restart: Ref
    parameters: list[Ref]

    @property
    def refs(self) -> list[Ref]:
        return [self.state, self.restart, *self.parameters]


@checks(tree.Automaton)
def _automaton(cx: Context, automaton: tree.Automaton) -> None:
    _Automaton(cx, automaton).check()


class _Automaton:
    def __init__(self, cx: Context, automaton: tree.Automaton) -> None:
        self.cx, self.automaton = cx, automaton
        self.flow = cx.state_flows[automaton.span].refs[0]
        self.name = cx.leaf[self.flow][0]
        self.number = {state.name.name: number for number, state in enumerate(automaton.states)}
        self.parameter_types: list[types.Type] = []
        self.slots: list[slice] = []  # where each state's parameters lie in a place
        self.sorts: list[str] = []
        for state in automaton.states:
            declared = [types.erased(resolve_type(cx, parameter.type)) for parameter in state.parameters]
            group = types.Group(tuple(declared), sum(type_.width for type_ in declared))
            self.parameter_types.append(declared[0] if len(declared) == 1 else group)
            self.slots.append(slice(len(self.sorts), len(self.sorts) + group.width))
            self.sorts += [leaf.sort for _, leaf in types.leaves(group)]

    def check(self) -> None:
        cx, build, span, states = self.cx, self.cx.build, self.automaton.span, self.automaton.states
        nowhere = _Place(cx.integer(0), build.false, [build.const(sort, zero(sort)) for sort in self.sorts])
        first = self._follow(self.automaton.initial, nowhere, "")._replace(restart=build.false)
        chosen = [cx.placeholder(build.sort(ref), span) for ref in first.refs]
        start = _place([cx.emit("fby", build.sort(a), (a, b), span) for a, b in zip(first.refs, chosen)])

        after_strong = []
        for number, state in enumerate(states):
            with cx.using(**self._inside(number, start)):
                self._bind_parameters(number, start, shown=False)
                after_strong.append(self._follow(state.strong, start, state.name.name))
        active = self._select(start, after_strong) if any(state.strong for state in states) else start

        bodies, after_weak = [], []
        for number, state in enumerate(states):
            cx.point("state", f"{self.name} = {state.name.name}", self._is_in(number, active), state.name.span)
            with cx.using(**self._inside(number, active)), collecting(cx) as found:
                self._bind_parameters(number, active, shown=True)
                open_block(cx, state.block)
                after_weak.append(self._follow(state.weak, active._replace(restart=build.false), state.name.name))
            bodies.append(found)
        for placeholder, value in zip(chosen, self._select(active, after_weak).refs):
            cx.define(placeholder, value, span)
        conditions = [self._is_in(number, active) for number in range(len(states))]
        merge_branches(
            cx, conditions, bodies, keeping_last(cx, [(f"state {s.name.name}", s.name.span) for s in states]), span
        )
        self._publish(active.state)

    def _publish(self, state: Ref) -> None:
        cx, automaton = self.cx, self.automaton
        if len(cx.leaf[self.flow][1].members) > len(automaton.states):
            state = cx.build.ite(
                cx.emit("active", "bool", (), automaton.span), state, cx.integer(len(automaton.states))
            )
            position = next(n for n, variable in enumerate(cx.node.variables) if variable.refs == [self.flow])
            cx.node.variables[position] = cx.node.variables[position]._replace(region=cx.region)
        cx.define(self.flow, state, automaton.span)
        transitions = tuple(
            step.Transition(source.name.name, t.target.name, f"{word} {t.condition.span.text}", t.restarts)
            for source in automaton.states
            for word, listed in (("unless", source.strong), ("until", source.weak))
            for t in listed
        )
        cx.node.automata.append(
            step.Automaton(self.name, tuple(self.number), automaton.initial[-1].target.name, transitions)
        )

    def _is_in(self, number: int, place: _Place) -> Ref:
        return self.cx.build.op("eq", place.state, self.cx.integer(number))

    def _inside(self, number: int, place: _Place) -> dict[str, object]:
        cx, name, here = self.cx, self.automaton.states[number].name, self._is_in(number, place)
        region = cx.new_region(here, cx.build.and_(here, place.restart), f"{self.name} = {name.name}", name.span)
        return {"region": region, "scope": cx.inner_scope(), "branch": -1}

    def _bind_parameters(self, number: int, place: _Place, shown: bool) -> None:
        cx, state = self.cx, self.automaton.states[number]
        given = Value(self.parameter_types[number], place.parameters[self.slots[number]])
        if shown:
            declared = [declare_variable(cx, parameter, "local") for parameter in state.parameters]
            define_all(cx, declared, given, state.name.span)
            for variable in declared:
                claim_type(cx, variable, "property")
        else:
            for parameter, value in zip(state.parameters, types.ungrouped([given])):
                cx.scope.bind(VALUE, parameter.name, value, parameter.span)

    def _follow(self, transitions: list[tree.Transition], staying: _Place, source: str) -> _Place:
        """Where the first transition whose condition holds leads."""
        cx, conditions, places, outer = self.cx, [], [], self.cx.branch
        for transition in transitions:
            target = transition.target
            if target.name not in self.number:
                raise ProgramError(
                    f"unknown state `{target.name}`", target.span, did_you_mean(target.name, self.number)
                )
            number, parameters = self.number[target.name], list(staying.parameters)
            conditions.append(cx.condition(transition.condition, "a transition's condition"))
            arguments = types.grouped([cx.value(argument) for argument in transition.arguments])
            cx.require(
                arguments, self.parameter_types[number], f"the arguments of state {target.name}", transition.span
            )
            parameters[self.slots[number]] = arguments.refs
            places.append(_Place(cx.integer(number), cx.build.const("bool", transition.restarts), parameters))
            if source:
                cx.point("transition", f"{source} -> {target.name}", conditions[-1], transition.span)
                cx.branch = cx.point("", "", conditions[-1], transition.span, taken=False)
        cx.branch = outer
        return self._first_of(conditions, [*places, staying])

    def _select(self, current: _Place, places: list[_Place]) -> _Place:
        return self._first_of([self._is_in(number, current) for number in range(len(places))], places)

    def _first_of(self, conditions: list[Ref], places: list[_Place]) -> _Place:
        columns = [list(column) for column in zip(*(place.refs for place in places))]
        return _place([c[0] if len(set(c)) == 1 else select(self.cx, conditions, c) for c in columns])


def _place(refs: list[Ref]) -> _Place:
    return _Place(refs[0], refs[1], refs[2:])
