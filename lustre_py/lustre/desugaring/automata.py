"""An automaton becomes a state register and two switches.

Each step starts in the state that the last step chose. That state's `unless` transitions pick the active
state; the active state's body runs; its `until` transitions pick where the next step starts.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.flat import step
from lustre_py.flat.sorts import Sort, zero
from lustre_py.flat.step import PointKind, Role, ScalarType, Signal
from lustre_py.lustre.desugaring.rewriter import Rewriter
from lustre_py.lustre.forms import walk
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator, Variable, read
from lustre_py.lustre.typed.statements import Node, Statement, Transition, defining
from lustre_py.lustre.typed.types import BOOL, INT

# Where an automaton is, or goes: a state, whether that restarts, and then the parameters of every state.
_Place = list[Expr]
_STATE, _RESTART, _PARAMETERS = 0, 1, 2


def without_automata(node: Node) -> Node:
    remover = _Remover(node)
    contract, body = remover.all(node.contract), remover.all(node.body)
    return remover.finished(contract=contract, body=body, automata=remover.described, labels=remover.labels)


class _Remover(Rewriter):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.described: list[step.Automaton] = []
        self.labels: dict[Variable, Signal] = {}

    def rewrite(self, statement: Statement) -> Sequence[Statement]:
        if not isinstance(statement, stated.Automaton):
            return [self.inside(statement)]
        translated = _Translation(self, statement).run()
        self.described.append(_description(statement))
        return [translated]


def _description(automaton: stated.Automaton) -> step.Automaton:
    names = tuple(state.name for state in automaton.states)
    transitions = tuple(
        step.Transition(source.name, names[t.target], f"{word} {t.condition.span.text}", t.restarts)
        for source in automaton.states
        for word, listed in (("unless", source.strong), ("until", source.weak))
        for t in listed
    )
    return step.Automaton(automaton.flow.name, names, names[automaton.initial[-1].target], transitions)


def _may_remember(transition: Transition) -> bool:
    return any(isinstance(part, typed.Temporal | typed.Call | typed.Activate) for part in walk(transition))


class _Translation:
    def __init__(self, remover: _Remover, automaton: stated.Automaton) -> None:
        self.remover, self.automaton, self.states, self.span = remover, automaton, automaton.states, automaton.span
        self.clock = remover.clocks.of(automaton.flow)
        self.parameters = [parameter for state in self.states for parameter in state.parameters]
        self.helpers: list[Variable] = []
        self.body: list[Statement] = []
        self.false = typed.literal(BOOL, False, self.span)
        self.name = automaton.flow.name
        self.type = types.Basic(self.name, Sort.INT, tuple(state.name for state in self.states), is_state=True)

    def run(self) -> Statement:
        zeros = [
            typed.Literal(p.type, self.span, tuple(zero(leaf.sort) for _, leaf in types.leaves(p.type)))
            for p in self.parameters
        ]
        nowhere: _Place = [typed.literal(self.type, 0, self.span), self.false, *zeros]
        first = self._staying(self._follow(self.automaton.initial, None, nowhere, self.body)[0])
        chosen = [self._helper(part.type, name) for part, name in zip(first, self._names("next"))]
        self._label(chosen)
        delays = [self.remover.delayed(self.clock, a, read(b), self.span) for a, b in zip(first, chosen)]
        start = list(map(self._named, delays, self._names("start")))
        active = self._strong_transitions(start) if any(state.strong for state in self.states) else start
        following = self._bodies(active)
        self.body += [defining(variable, value, self.span) for variable, value in zip(chosen, following)]
        self.body.append(defining(self.automaton.flow, self._shown(active[_STATE]), self.span))
        return stated.Scoped(self.span, [self.automaton.flow, *self.helpers], self.body)

    def _label(self, chosen: list[Variable]) -> None:
        name, states = self.name, self.type.members
        self.remover.labels[chosen[_STATE]] = Signal(f"{name}.next", ScalarType(Sort.INT, states), Role.LOCAL)
        self.remover.labels[chosen[_RESTART]] = Signal(f"{name}.restarts", ScalarType(Sort.BOOL), Role.LOCAL)

    def _names(self, stage: str) -> list[str]:
        """For the parts of a place, in generated code."""
        return [f"{self.name}_{stage}{part}" for part in ("", "_afresh", *(f"_{p.name}" for p in self.parameters))]

    def _helper(self, type_: types.Type, name: str) -> Variable:
        self.helpers.append(self.remover.helper(self.clock, type_, self.span, name))
        return self.helpers[-1]

    def _named(self, value: Expr, name: str) -> Expr:
        if isinstance(value, typed.Read | typed.Literal):
            return value
        self.body.append(stated.Naming(self.span, [variable := self._helper(value.type, name)], value))
        return read(variable)

    def _logic(self, operator: Operator, *operands: Expr) -> Expr:
        return self.remover.on(self.clock, typed.boolean(operator, operands, self.span))

    def _is_in(self, number: int, state: Expr) -> Expr:
        return self._logic(Operator.EQUAL, state, typed.literal(self.type, number, self.span))

    def _staying(self, place: _Place) -> _Place:
        return [place[_STATE], self.false, *place[_PARAMETERS:]]

    def _arguments(self, state: stated.State, place: _Place) -> dict[Variable, Expr]:
        given = dict(zip(self.parameters, place[_PARAMETERS:]))
        return {parameter: given[parameter] for parameter in state.parameters}

    def _arm(
        self, number: int, block: stated.Scoped, reset: Expr, point: PointKind | None, aliases: dict[Variable, Variable]
    ) -> stated.Arm:
        state = self.states[number]
        label = f"{self.automaton.flow.name} = {state.name}"
        return stated.Arm((number,), block, label, f"state {state.name}", state.span, point, reset, aliases)

    def _strong_transitions(self, start: _Place) -> _Place:
        """Guards run in the state that the step starts in, so an entry by `unless` restarts them one step later."""
        entered_afresh = self._helper(BOOL, f"{self.name}_entered")
        active_state = self._helper(self.type, f"{self.name}_active")
        restarted = {t.target for state in self.states for t in state.strong if t.restarts}
        arms, places, afresh = [], [], []
        for number, state in enumerate(self.states):
            guards, own = list[Statement](), len(self.helpers)
            place, conditions = self._follow(state.strong, state, start, guards)
            places.append(place)
            afresh.append(self._first_of(conditions, [*(self._restarts(t) for t in state.strong), self.false]))
            if not guards:
                continue
            block, reset = stated.Scoped(state.span, self.helpers[own:], guards), self._restart_of(number, start)
            if number in restarted and any(map(_may_remember, state.strong)):
                entry = self._logic(Operator.AND, read(entered_afresh), self._is_in(number, read(active_state)))
                reset = self._logic(Operator.OR, reset, self.remover.delayed(self.clock, self.false, entry, self.span))
            aliases = {
                p: value.variable for p, value in self._arguments(state, start).items() if isinstance(value, typed.Read)
            }
            arms.append(self._arm(number, block, reset, None, aliases))
        self.body.append(stated.Switch(self.span, start[_STATE], arms))
        active = list(map(self._named, self._selected(start, places), self._names("active")))
        self.body.append(defining(entered_afresh, self._selected(start, [[part] for part in afresh])[0], self.span))
        self.body.append(defining(active_state, active[_STATE], self.span))
        return active

    def _bodies(self, active: _Place) -> _Place:
        """Adds each state's equations, and returns where the `until` transitions lead."""
        arms, places = [], []
        resumed = {t.target for state in self.states for t in (*state.strong, *state.weak) if not t.restarts}
        for number, state in enumerate(self.states):
            body: list[Statement] = [defining(*pair, state.span) for pair in self._arguments(state, active).items()]
            body += self.remover.all(state.block.body)
            own = len(self.helpers)
            place, leaving = self._follow(state.weak, state, self._staying(active), body)
            places.append(place)
            block = stated.Scoped(state.span, state.block.variables + self.helpers[own:], body)
            arm = self._arm(number, block, self._restart_of(number, active), PointKind.STATE, {})
            arms.append(arm if number in resumed else replace(arm, leaving=leaving))
        self.body.append(stated.Switch(self.span, active[_STATE], arms))
        return self._selected(active, places)

    def _restart_of(self, number: int, place: _Place) -> Expr:
        return self._logic(Operator.AND, self._is_in(number, place[_STATE]), place[_RESTART])

    def _restarts(self, transition: Transition) -> Expr:
        return typed.literal(BOOL, transition.restarts, self.span)

    def _follow(
        self, transitions: list[Transition], source: stated.State | None, staying: _Place, body: list[Statement]
    ) -> tuple[_Place, list[Expr]]:
        """Where the first transition whose condition holds leads, and the conditions. Their equations go in `body`."""
        conditions, places = list[Expr](), []
        for transition in transitions:
            span, target = transition.span, self.states[transition.target]
            holds = self._helper(BOOL, f"to_{target.name}")
            given = {parameter: self._helper(parameter.type, parameter.name) for parameter in target.parameters}
            body.append(stated.Naming(span, [holds], transition.condition))
            body.append(stated.Naming(span, list(given.values()), transition.arguments))
            conditions.append(read(holds))
            kept = zip(self.parameters, staying[_PARAMETERS:])
            parameters = [read(given[parameter]) if parameter in given else old for parameter, old in kept]
            places.append([typed.literal(self.type, transition.target, span), self._restarts(transition), *parameters])
            if source:  # a later transition is tried only if this one is not taken
                body.append(stated.Cover(span, PointKind.TRANSITION, f"{source.name} -> {target.name}", read(holds)))
                body.append(stated.Cover(span, None, "", read(holds), False, later := list[Statement]()))
                body = later
        return [self._first_of(conditions, column) for column in zip(*places, staying)], conditions

    def _selected(self, current: _Place, places: list[_Place]) -> _Place:
        conditions = [self._is_in(number, current[_STATE]) for number in range(len(places) - 1)]
        return [self._first_of(conditions, column) for column in zip(*places)]

    def _first_of(self, conditions: list[Expr], values: Sequence[Expr]) -> Expr:
        if len({value.scalars if isinstance(value, typed.Literal) else value for value in values}) == 1:
            return values[0]
        return typed.If(values[0].type, self.span, [(c, v, self.span) for c, v in zip(conditions, values)], values[-1])

    def _shown(self, state: Expr) -> Expr:
        type_ = self.automaton.flow.type
        assert isinstance(type_, types.Basic)
        if len(type_.members) == len(self.states):
            return state
        inactive = typed.literal(INT, len(self.states), self.span)
        return self._first_of([typed.Running(BOOL, self.span)], [state, inactive])
