"""Turns an RT-FRP node into one stream function for the synchronous machine.

Each signal gets a state, which is plain data, and two terms that read it: its value now, and its next state. They are
the paper's two judgements. The terms have no types, since they are made after inference.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.rtfrp import Present
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.names.datatypes import JUST
from lustre_py.reactive.terms import Binder, Continue, Copy, LetSignal, Pattern, Previous, Switch, Term, Until

_STATES = types.Head("state", [])
# `Parts a b ...`; `Fresh` or `Held value`; `Mode number argument state`, from 0 for the first; `Jump owner mode`
PARTS, FRESH, HELD, MODE, JUMP = (
    types.Constructor(name, _STATES, []) for name in ["Parts", "Fresh", "Held", "Mode", "Jump"]
)


def state_size(state: Any) -> int:
    """How many delays and modes are live."""
    pending, size = [state], 0
    while pending:
        part = pending.pop()
        size += part[0] is not PARTS
        pending += part[1:] if part[0] is PARTS else part[3:] if part[0] is MODE else ()
    return size


def size_bound(term: Term) -> int:
    """The most that `state_size` can be, for a signal or a node's body."""
    if isinstance(term, Switch):
        return 1 + size_bound(term.event) + max(size_bound(term.first), size_bound(term.second))
    sizes = [size_bound(part) for part in terms.children(term)]
    return 1 + max(sizes) if isinstance(term, Continue) else isinstance(term, Previous) + sum(sizes)


def as_stream(node: terms.Node) -> Term:
    """The first call of a recursive function. Its stream holds the values of the lines, and last the state."""
    with too_deep_at(node.span):
        return _Translation(node).stream()


class _Translation:
    def __init__(self, node: terms.Node) -> None:
        self._node, self._span, self._present, self._made = node, node.span, Present(), 0
        self._targets: dict[terms.Label, tuple[int, int, Term]] = {}  # the owner, the mode's number, and its signal
        self._owners: dict[Continue, int] = {}
        for term in terms.descendants(node.body):
            if isinstance(term, Continue):
                owner = self._owners[term] = len(self._owners)
                self._targets |= {k: (owner, n, m.body) for n, (k, m) in enumerate(zip(term.labels, term.modes), 1)}

    def stream(self) -> Term:
        node, span = self._node, self._span
        loop, (count, following) = terms.Definition(node.name, span, Term(span)), self._binders(2)
        tails, signals, states = self._binders(len(node.inputs)), list[Term](), list[Binder]()

        def lines(term: Term) -> Term:
            def value(signal: Term) -> Term:
                signals.append(signal.term if isinstance(signal, terms.Annotated) else signal)
                states.extend(self._binders(1))
                return self._value(signals[-1], states[-1])

            match term:
                case terms.Let():
                    return terms.Let(term.span, term.binder, value(term.value), lines(term.body))
                case terms.Case(clauses=[clause]):
                    return self._case(value(term.subject), (clause.patterns[0], lines(clause.body)))
                case terms.LetRecursive():
                    return terms.LetRecursive(term.span, term.binder, term.function, lines(term.body))
            later = terms.Primitive(span, "+", [self._term(count), self._term(1)])
            call = self._call(loop, [following, later, *(terms.Advance(span, self._term(tail)) for tail in tails)])
            row = terms.tuple_of(
                span, [self._term(part) for part in (*(line.binder for line in node.lines), following)]
            )
            stream = self._make(types.STREAM.constructors[0], row, terms.Delay(span, call))
            return terms.Let(span, following, self._make(PARTS, *map(self._next, signals, states)), stream)

        body = lines(node.body)
        if node.clock:
            body = terms.Let(span, node.clock, terms.Primitive(span, "real", [self._term(count)]), body)
        inputs = [port.binder for port in node.inputs]
        streams = [self._shape(types.STREAM.constructors[0], head, tail) for head, tail in zip(inputs, tails)]
        patterns = [self._shape(PARTS, *states), self._pattern(count), *streams]
        loop.body = terms.Function(span, [terms.Clause(span, patterns, body)])
        return self._call(loop, [self._make(PARTS, *map(self._fresh, signals)), 0, *inputs])

    def _fresh(self, signal: Term) -> Term:
        match signal:
            case Previous():
                return self._make(PARTS, self._make(FRESH), self._fresh(signal.signal))
            case LetSignal():
                return self._make(PARTS, self._fresh(signal.signal), self._fresh(signal.body))
            case Switch():
                return self._make(PARTS, self._started(0, 0, signal.first), self._fresh(signal.event))
            case Until():
                return self._make(PARTS, self._fresh(signal.signal), *[self._fresh(e.event) for e in signal.exits])
            case Continue():
                return self._started(0, 0, signal.body)
            case Copy():
                return self._fresh(signal.body)
        return self._make(PARTS)

    def _started(self, number: int, argument: Binder | int, signal: Term) -> Term:
        return self._make(MODE, number, argument, self._fresh(signal))

    def _value(self, signal: Term, state: Binder) -> Term:
        a, b = self._binders(2)
        match signal:
            case Previous():
                held = self._shape(PARTS, self._shape(HELD, a), None)
                return self._case(state, (held, a), (None, signal.initial))
            case LetSignal():
                body = self._value(signal.body, b)
                if signal.binder in self._present.reads(signal.body):
                    body = terms.Let(signal.span, signal.binder, self._value(signal.signal, a), body)
                return self._case(state, (self._shape(PARTS, a, b), body))
            case Switch() | Continue():
                values = [(self._shape(MODE, n, given, b), self._value(body, b)) for n, given, body in _modes(signal)]
                by_mode = self._case(a if isinstance(signal, Switch) else state, *values)
                return (
                    self._case(state, (self._shape(PARTS, a, None), by_mode)) if isinstance(signal, Switch) else by_mode
                )
            case Until():
                parts = self._shape(PARTS, a, *[None] * len(signal.exits))
                return self._case(state, (parts, self._value(signal.signal, a)))
            case Copy():
                return self._value(signal.body, state)
        return signal

    def _next(self, signal: Term, state: Binder) -> Term:
        """The term for a signal's next state. In tail position, it may give a `Jump` instead."""
        a, b, c = self._binders(3)
        match signal:
            case Previous():
                kept = self._make(PARTS, self._make(HELD, self._value(signal.signal, b)), self._next(signal.signal, b))
                return self._case(state, (self._shape(PARTS, None, b), kept))
            case LetSignal():
                both = self._unless_it_jumps(
                    self._next(signal.body, b), c, self._make(PARTS, self._next(signal.signal, a), c)
                )
                bound = terms.Let(signal.span, signal.binder, self._value(signal.signal, a), both)
                return self._case(state, (self._shape(PARTS, a, b), bound))
            case Switch():
                switched = (self._shape(JUST, c), self._started(1, c, signal.second.body))
                mode = self._case(self._value(signal.event, b), switched, (None, self._next_mode(signal, a)))
                return self._case(
                    state, (self._shape(PARTS, a, b), self._make(PARTS, mode, self._next(signal.event, b)))
                )
            case Until():
                return self._next_until(signal, state)
            case Continue():
                own_jump = self._shape(JUMP, self._owners[signal], a)
                return self._case(self._next_mode(signal, state), (own_jump, a), (b, b))
            case Copy():
                return self._next(signal.body, state)
        return self._term(state)

    def _next_mode(self, signal: Switch | Continue, state: Binder) -> Term:
        alternatives = []
        for number, parameter, body in _modes(signal):
            argument, inner, after = self._binders(3)
            staying = self._unless_it_jumps(self._next(body, inner), after, self._make(MODE, number, argument, after))
            alternatives.append(
                (self._shape(MODE, number, argument, inner), self._case(argument, (parameter, staying)))
            )
        return self._case(state, *alternatives)

    def _next_until(self, signal: Until, state: Binder) -> Term:
        parts = [signal.signal, *(exit.event for exit in signal.exits)]
        states = self._binders(len(parts))
        result = self._make(PARTS, *map(self._next, parts, states))
        for exit, own in reversed(list(zip(signal.exits, states[1:]))):
            (argument,), (owner, number, body) = self._binders(1), self._targets[exit.label]
            jump = self._make(JUMP, owner, self._started(number, argument, body))
            result = self._case(self._value(exit.event, own), (self._shape(JUST, argument), jump), (None, result))
        return self._case(state, (self._shape(PARTS, *states), result))

    def _unless_it_jumps(self, following: Term, binder: Binder, result: Term) -> Term:
        if self._owners:
            result = self._case(binder, (self._shape(JUMP, None, None), binder), (None, result))
        return terms.Let(self._span, binder, following, result)

    # Building terms, where a binder stands for its variable, a number for its literal, and None for `_`

    def _binders(self, count: int) -> list[Binder]:
        self._made += count
        if self._made > limits.SIGNAL_VARIABLES:
            message = f"the signals of this node need more than {limits.SIGNAL_VARIABLES:,} variables"
            raise ProgramError(message, self._span, "use fewer signals, or nest them less deeply")
        return [Binder("", self._span) for _ in range(count)]

    def _term(self, part: Term | Binder | int) -> Term:
        if isinstance(part, Term):
            return part
        return terms.Local(self._span, part) if isinstance(part, Binder) else terms.Literal(self._span, part)

    def _pattern(self, part: Pattern | Binder | int | None) -> Pattern:
        if part is None or isinstance(part, Pattern):
            return part or terms.Wildcard(self._span)
        return terms.Bind(self._span, part) if isinstance(part, Binder) else terms.Equals(self._span, part)

    def _make(self, constructor: types.Constructor, *fields: Term | Binder | int) -> Term:
        return terms.Construct(self._span, constructor, [self._term(field) for field in fields])

    def _shape(self, constructor: types.Constructor, *fields: Pattern | Binder | int | None) -> Pattern:
        return terms.Destructure(self._span, constructor, [self._pattern(field) for field in fields])

    def _case(self, subject: Term | Binder, *alternatives: tuple[Pattern | Binder | None, Term | Binder]) -> Term:
        clauses = [terms.Clause(self._span, [self._pattern(left)], self._term(right)) for left, right in alternatives]
        return terms.Case(self._span, self._term(subject), clauses)

    def _call(self, function: terms.Definition, arguments: Sequence[Term | Binder | int]) -> Term:
        return terms.Apply(self._span, terms.Global(self._span, function), [self._term(item) for item in arguments])


def _modes(signal: Switch | Continue) -> list[tuple[int, Pattern | None, Term]]:
    first, others = (signal.first, [signal.second]) if isinstance(signal, Switch) else (signal.body, signal.modes)
    return [(0, None, first), *((number, mode.parameter, mode.body) for number, mode in enumerate(others, 1))]
