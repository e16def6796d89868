"""The reference for RT-FRP: the paper's two judgements, where a signal has a value and then becomes another.

A scope maps each variable to a thunk, and each continuation to its mode. No two binders share a name.
"""

from functools import cache, lru_cache
from typing import NamedTuple

from tests.reactive.generated.naive import HELPERS, value_of
from tests.reactive.generated.terms import INPUTS

_compiled = lru_cache(1000)(lambda python: compile(python, "<reference>", "eval"))


class Ext(NamedTuple):
    python: str

    def value(self, scope):
        return eval(_compiled(self.python), scope)

    def next(self, scope):
        return self


class Delay(NamedTuple):
    first: Ext
    signal: tuple

    def value(self, scope):
        return self.first.value(scope)

    def next(self, scope):
        return Delay(Ext(repr(self.signal.value(scope))), self.signal.next(scope))


class LetSignal(NamedTuple):
    name: str
    signal: tuple
    body: tuple

    def inside(self, scope):
        inner = {**scope, self.name: cache(lambda: self.signal.value(inner))}
        return inner

    def value(self, scope):
        return self.body.value(self.inside(scope))

    def next(self, scope):
        inner = self.inside(scope)
        return LetSignal(self.name, self.signal.next(inner), self.body.next(inner))


class Mode(NamedTuple):
    parameter: str
    body: tuple

    def started(self, argument):
        return LetSignal(self.parameter, Ext(repr(argument)), self.body)


class Switch(NamedTuple):
    signal: tuple
    event: tuple
    mode: Mode

    def value(self, scope):
        return self.signal.value(scope)

    def next(self, scope):
        event = self.event.value(scope)
        return Switch(
            self.mode.started(*event) if event else self.signal.next(scope), self.event.next(scope), self.mode
        )


class Until(NamedTuple):
    signal: tuple
    exits: list

    def value(self, scope):
        return self.signal.value(scope)

    def next(self, scope):
        for event, label in self.exits:
            if happened := event.value(scope):
                return scope[label].started(*happened)
        return Until(self.signal.next(scope), [(event.next(scope), label) for event, label in self.exits])


class Continue(NamedTuple):
    modes: dict
    body: tuple

    def value(self, scope):
        return self.body.value(scope)

    def next(self, scope):
        return Continue(self.modes, self.body.next({**scope, **self.modes}))


class Copy(NamedTuple):
    """A use of a top-level signal."""

    body: tuple
    argument: tuple

    def inside(self, scope):
        return {**HELPERS, "time": scope["time"], "caller": scope, "argument": self.argument}

    def value(self, scope):
        return self.body.value(self.inside(scope))

    def next(self, scope):
        return Copy(self.body.next(self.inside(scope)), self.argument)


class Parameter(NamedTuple):
    """Each use has its own copy of the argument, which starts when the use does."""

    running: tuple | None = None

    def value(self, scope):
        return (self.running or scope["argument"]).value(scope["caller"])

    def next(self, scope):
        return Parameter((self.running or scope["argument"]).next(scope["caller"]))


def _constant(value):
    return lambda: value


def outputs(lines, inputs):
    columns = {name: [] for name in lines if name.startswith("y")}
    for step in range(len(inputs["x"])):
        scope = {**HELPERS, "time": step, **{name: _constant(value_of(name, inputs[name][step])) for name in INPUTS}}
        for name, signal in lines.items():
            scope[name] = _constant(signal.value(scope))
        for name, column in columns.items():
            column.append(scope[name]())
        lines = {name: signal.next(scope) for name, signal in lines.items()}
    return columns
