"""Rizzo's machine, from the paper's Figures 7 and 8.

Signals are updated in place, each after those that it depends on. The machine refers to them only weakly, and they
form no cycle, so counting references frees one as soon as nothing else refers to it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary, ref

from lustre_py import limits
from lustre_py.reactive import terms
from lustre_py.reactive.machine.base import Machine
from lustre_py.reactive.machine.values import UNDEFINED, Fault
from lustre_py.reactive.names.datatypes import JUST, SYNC

_FIRST, _SECOND, _BOTH = SYNC.constructors
_NOT_YET = -1


class Later:
    """A delayed value. This one never comes."""

    __slots__ = ()

    def ticks(self, step: int) -> bool:
        return False

    def advanced(self, step: int) -> Any:
        raise LookupError("this advances a value whose clock has not ticked")


class Signal:
    __slots__ = ("__weakref__", "future", "updated", "value")

    def __init__(self, value: Any, future: Later) -> None:
        self.value, self.future, self.updated = value, future, _NOT_YET


class Channel(Later):
    __slots__ = ("__weakref__", "fired", "interval", "name", "site", "value")

    def __init__(self, name: str, site: terms.Primitive | None = None) -> None:
        self.name, self.site, self.fired, self.value = name, site, _NOT_YET, None
        self.interval: Fraction | None = None  # of a timer, in seconds

    def ticks(self, step: int) -> bool:
        return self.fired == step

    def advanced(self, step: int) -> Any:
        return self.value


class Tail(Later):
    __slots__ = ("signal",)

    def __init__(self, signal: Signal) -> None:
        self.signal = signal

    def ticks(self, step: int) -> bool:
        return self.signal.updated == step

    def advanced(self, step: int) -> Any:
        return self.signal


class Watch(Tail):
    __slots__ = ()

    def ticks(self, step: int) -> bool:
        return self.signal.updated == step and self.signal.value[0] is JUST

    def advanced(self, step: int) -> Any:
        return self.signal.value[1]


class Mapped(Later):
    __slots__ = ("function", "source")

    def __init__(self, function: Callable[[], Any], source: Later) -> None:
        self.function, self.source = function, source

    def ticks(self, step: int) -> bool:
        return self.source.ticks(step)

    def advanced(self, step: int) -> Any:
        argument = self.source.advanced(step)
        return self.function()(argument)


class Either(Later):
    __slots__ = ("first", "second")

    def __init__(self, first: Later, second: Later) -> None:
        self.first, self.second = first, second

    def ticks(self, step: int) -> bool:
        return self.first.ticks(step) or self.second.ticks(step)

    def advanced(self, step: int) -> Any:
        if not self.first.ticks(step):
            return _SECOND, self.second.advanced(step)
        if not self.second.ticks(step):
            return _FIRST, self.first.advanced(step)
        return _BOTH, self.first.advanced(step), self.second.advanced(step)


def _every(channel: Channel, milliseconds: Any) -> Channel:
    if milliseconds is UNDEFINED or milliseconds <= 0:
        raise Fault("the interval of a timer must be at least 1 millisecond")
    channel.interval = Fraction(milliseconds, 1000)
    return channel


class Asynchronous(Machine):
    """A row has the value of each input, or None for no event. `fire` adds events on channels made at run time."""

    def start(self, inputs: Sequence[str]) -> None:
        self.made: Counter[str] = Counter()  # how many channels of each name
        self.channels: WeakValueDictionary[str, Channel] = WeakValueDictionary()  # those still in use
        self._inputs = [Channel(name) for name in inputs]
        self._now: list[ref[Signal]] = []
        self._names |= {kind.__name__: kind for kind in (Tail, Watch, Mapped, Either)}
        self._names |= {"NEVER": Later(), "signal": self._signal, "channel": self._channel, "every": _every}
        self._names["apply_next"] = lambda function, argument: function()(argument())
        with self._faults_placed():
            self._lines = self._names["start"](*self._inputs)  # all are kept, so that what is shown changes nothing
        self._signals: list[Signal] = [self._lines[number] for number in self._observed]

    def _signal(self, value: Any, future: Later) -> Signal:
        self._now.append(ref(signal := Signal(value, future)))
        return signal

    def _channel(self, family: str, site: terms.Primitive) -> Channel:
        self.made[family] += 1
        channel = Channel(f"{family}#{self.made[family]}", site)
        self.channels[channel.name] = channel
        return channel

    def timers(self) -> dict[str, Fraction]:
        """The timers still in use, with their intervals in seconds. The machine has no clock: its caller fires them."""
        return {name: channel.interval for name, channel in self.channels.items() if channel.interval}

    def fire(self, channel: Channel, value: Any) -> None:
        channel.fired, channel.value = self.steps, value

    def run(self, rows: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
        with self._faults_placed():
            for row in rows:
                for channel, value in zip(self._inputs, row):
                    if value is not None:
                        self.fire(channel, value)
                self._update()
                if len(self._now) > limits.LIVE_CELLS:
                    raise self._too_many_cells()
                self.steps += 1
                yield [signal.value for signal in self._signals]

    def _update(self) -> None:
        """A signal that an update makes joins the now heap before the updated one, which may depend on it."""
        earlier, step = self._now, self.steps
        self._now = now = []
        for reference in earlier:
            if (signal := reference()) is not None:
                if signal.future.ticks(step):
                    new = signal.future.advanced(step)
                    signal.value, signal.future, signal.updated = new.value, new.future, step
                    del new
                now.append(reference)

    def live_cells(self) -> int:
        return sum(reference() is not None for reference in self._now)
