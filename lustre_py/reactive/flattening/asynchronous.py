"""One step of Rizzo's machine, without updates in place.

A signal is its value and its future. Two copies of one would change alike, so a step is a pure function, which rebuilds
a value with every signal in it updated.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from lustre_py.flat.circuit import Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.reactive import terms, types
from lustre_py.reactive.flattening.evaluation import Evaluation, Fields
from lustre_py.reactive.flattening.values import Alternative, Choice, Form, Impossible, Key, NotFlat, Path, Value
from lustre_py.reactive.names.datatypes import JUST, SYNC
from lustre_py.reactive.terms import Definition

_SIGNAL = types.SIGNAL.constructors[0]
_KEPT_AS_THEY_ARE, _APPLICATIONS = ("tail", "watch", "sync", "never"), ("<@>", "<*>")
_GIVING_THEIR_CHANNEL = ("wait", "rizzo'every")


class Asynchronous(Evaluation):
    """`inputs` has a `Maybe` for each channel. Call `prepare` once, and `begin_step` before each `updated`."""

    def prepare(self, afresh: set[terms.Term], connect: Callable[[str, terms.Primitive], Value] | None) -> None:
        """`afresh` has the uses of top-level values that are within their own definitions.

        `connect` gives the input for a channel that is made before the first step.
        """
        self._afresh, self._connect = afresh, connect
        self.made: Counter[str] = Counter()
        self.made_once: dict[Definition, Value] = {}
        self._is_certain = True  # whether every run gets to what is being evaluated
        self._updating = False  # whether `made_once` is as the step before left it

    def begin_step(self, made_once: dict[Definition, Value]) -> None:
        self.made_once, self._updating = made_once, True
        self.forget_results()  # a call may read a top-level signal, which now changes
        self._updated: dict[Value, tuple[Value, Path]] = {}
        self._ticking: dict[Value, Ref] = {}
        self._arrived: dict[Value, tuple[Value, Path]] = {}

    def value(self, term: terms.Term, scope: dict[terms.Binder, Value]) -> Value:
        if isinstance(term, terms.Global) and term.definition in self.made_once and term not in self._afresh:
            found = self.made_once[term.definition]
            return self.updated(found) if self._updating else found
        return super().value(term, scope)

    def primitive(self, term: terms.Primitive, operands: list[Value]) -> Value:
        if term.name == "chan":
            return self._channel(term, operands[0])
        if term.name in _APPLICATIONS:
            return self.allocated(Key(Form.BUILT_IN, term.name), operands)
        if term.name in _KEPT_AS_THEY_ARE:
            return self.single(Key(Form.BUILT_IN, term.name), operands)
        return operands[0] if term.name in _GIVING_THEIR_CHANNEL else super().primitive(term, operands)

    def first_of(self, cases: Iterable[tuple[Ref, Callable[[], Value]]]) -> Value:
        def noted() -> Iterator[tuple[Ref, Callable[[], Value]]]:
            for guard, result in cases:
                self._is_certain &= guard in (self.build.true, self.build.false)
                yield guard, result

        outer = self._is_certain
        try:
            return super().first_of(noted())
        finally:
            self._is_certain = outer

    def _channel(self, site: terms.Primitive, family: Value) -> Value:
        if self._updating or not self._connect:
            raise NotFlat("it makes channels at run time", site.span)
        if not self._is_certain:  # each arm would take a number, and only one does on the machine
            raise NotFlat("it makes a channel under a choice that is not followed", site.span)
        name, *others = self.alternatives(family)
        if others or name.form != Form.TEXT:
            raise NotFlat("it computes the name of a channel", site.span)
        self.made[name.what] += 1
        self._identities += 1  # so that the call is not shared
        self.inputs.append(self._connect(f"{name.what}#{self.made[name.what]}", site))
        return self.single(Key(Form.INPUT, len(self.inputs) - 1))

    def _once(self, key: Key, fields: Fields, work: Callable[[], Value]) -> Value:
        """The machine runs a `Next` at each use, and each run makes channels of its own."""
        return super()._once(key, fields, work) if self._updating or key.form == Form.FUNCTION else work()

    def opened(self, constructor: types.Constructor, value: Value) -> Value:
        signal = self._fields_of(value, _SIGNAL)
        if constructor is not _SIGNAL or signal is None:
            return value
        return self.data(_SIGNAL, [signal.fields[0], self.single(Key(Form.BUILT_IN, "tail"), [value])])

    def force(self, key: Key, fields: Fields) -> Value:
        if key == Key(Form.BUILT_IN, "<*>"):
            return self.applied(self.forced(fields[0]), self.forced(fields[1]))
        return super().force(key, fields)

    def updated(self, value: Value) -> Value:
        if not isinstance(value, Choice):
            return value
        if value not in self._updated:
            self.budget.spend()
            try:
                self._updated[value] = self.traced(partial(self._each_updated, value))
            except NotFlat as refusal:
                self._updated[value] = self.opaque(refusal), Path()
        return self.taken(self._updated[value])

    def _each_updated(self, value: Choice) -> Value:
        def updated(key: Key, before: Fields) -> Value:
            fields = tuple([self.updated(field) for field in before])
            if key.what is _SIGNAL:
                fields = self._after_its_tick(self.single(key, fields), before[1])
            return self.single(key, fields)

        alternatives, paths = {}, []
        for key, (guard, before) in value.alternatives.items():
            after, path = self.traced(partial(updated, key, before))
            alternatives[key] = Alternative(guard, self.alternatives(after)[key].fields)
            paths.append((guard, path))
        self.ran(paths)
        return self.choice(alternatives)

    def _after_its_tick(self, unchanged: Value, future: Value) -> Fields:
        after = self.first_of(
            [(self._ticks(future), lambda: self._advanced(future)), (self.build.true, lambda: unchanged)]
        )
        signal = self._fields_of(after, _SIGNAL) or self._fields_of(unchanged, _SIGNAL)
        assert signal
        return signal.fields

    def _fields_of(self, value: Value, constructor: types.Constructor) -> Alternative | None:
        return next((one for key, one in self.alternatives(value).items() if key.what is constructor), None)

    # These two take a delayed value as the step before left it.

    def _ticks(self, later: Value) -> Ref:
        if later not in self._ticking:
            self.budget.spend()
            found = self.across(later, self._ticks_if)
            self._ticking[later] = self.scalar(found, BOOL)
        return self._ticking[later]

    def _ticks_if(self, key: Key, fields: Fields) -> Ref:
        build = self.build
        if key.form == Form.INPUT:
            return self._is_just(self.inputs[key.what])
        match key.what if key.form == Form.BUILT_IN else None:
            case "<@>":
                return self._ticks(fields[1])
            case "sync":
                return build.or_(self._ticks(fields[0]), self._ticks(fields[1]))
            case "tail" | "watch" if signal := self._fields_of(fields[0], _SIGNAL):
                changes = self._ticks(signal.fields[1])
                return changes if key.what == "tail" else build.and_(changes, self._is_just(self._now(fields[0])))
        return build.false

    def _advanced(self, later: Value) -> Value:
        if later not in self._arrived:
            self._arrived[later] = self.traced(partial(self.across, later, self._advanced_if))
        return self.taken(self._arrived[later])

    def _advanced_if(self, key: Key, fields: Fields) -> Value:
        if key.form == Form.INPUT:
            return self._inside_just(self.inputs[key.what])
        match key.what if key.form == Form.BUILT_IN else None:
            case "<@>":
                return self.applied(self.forced(self.updated(fields[0])), self._advanced(fields[1]))
            case "sync":
                return self._whichever(*fields)
            case "tail":
                return self.updated(fields[0])
            case "watch":
                return self._inside_just(self._now(fields[0]))
        raise Impossible  # its clock never ticks

    def _whichever(self, first: Value, second: Value) -> Value:
        def arriving(constructor: types.Constructor, laters: Sequence[Value]) -> Value:
            return self.data(constructor, [self._advanced(later) for later in laters])

        left, right, (only_first, only_second, both) = self._ticks(first), self._ticks(second), SYNC.constructors
        return self.first_of(
            [
                (self.build.and_(left, right), partial(arriving, both, [first, second])),
                (left, partial(arriving, only_first, [first])),
                (right, partial(arriving, only_second, [second])),
            ]
        )

    def _now(self, signal: Value) -> Value:
        return self.part(self.updated(signal), 0)

    def _is_just(self, maybe: Value) -> Ref:
        just = self._fields_of(maybe, JUST)
        return just.guard if just else self.build.false

    def _inside_just(self, maybe: Value) -> Value:
        if just := self._fields_of(maybe, JUST):
            return just.fields[0]
        raise Impossible
