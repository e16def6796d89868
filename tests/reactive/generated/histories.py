"""The reference for Rizzo: a signal is its whole history, computed on demand, so there is no order of updates.

A delayed value is a function from a step to a thunk for what it brings then, or to None if it does not tick.
"""

from typing import NamedTuple

from tests.reactive.generated.naive import HELPERS

_now = [-1]  # the last is the step that the code being evaluated belongs to


class _State(NamedTuple):
    value: object
    future: object
    updated: bool


class _Signal:
    def __init__(self, value, future):
        self._born, self._states = _now[-1], [_State(value, future, False)]

    def at(self, step):
        while (following := self._born + len(self._states)) <= step:
            last = self._states[-1]
            if brings := last.future(following):
                _now.append(following)
                self._states.append(brings().at(following)._replace(updated=True))
                _now.pop()
            else:
                self._states.append(last._replace(updated=False))
        return self._states[step - self._born]

    def __getitem__(self, part):
        """Its head and its tail, as for a stream."""
        return self.at(_now[-1]).value if part == 0 else lambda step: (lambda: self) if self.at(step).updated else None


def _watch(signal):
    return lambda step: (lambda: state.value[0]) if (state := signal.at(step)).updated and state.value else None


def _mapped(function, later):
    return lambda step: (lambda: function()(brings())) if (brings := later(step)) else None


def _sync(first, second, on_first, on_second, on_both):
    def later(step):
        a, b = first(step), second(step)
        if a and b:
            return lambda: on_both(a(), b())
        return (lambda: on_first(a())) if a else (lambda: on_second(b())) if b else None

    return later


def _raised(by, signal):
    return _Signal(signal[0] + by, _mapped(lambda: lambda same: _raised(by, same), signal[1]))


def _channel(column):
    return lambda step: None if column[step] is None else lambda: column[step]


def outputs(statements, inputs):
    """Channels that are made at run time get no event, since their numbers do depend on the order of updates."""
    names = {**HELPERS, "signal": _Signal, "watch": _watch, "mapped": _mapped, "sync": _sync, "never": lambda _: None}
    names["raised"] = _raised
    names |= {name: _channel(column) for name, column in inputs.items()}
    exec("\n".join(statements), names)
    steps = range(len(inputs["x"]))
    return {name: [value.at(step).value for step in steps] for name, value in names.items() if name.startswith("y")}
