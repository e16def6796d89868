"""Seeded random cells for the inputs of one trace."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Signal
from lustre_py.reactive.ports import Shape
from lustre_py.reactive.simulation.trace_run import Row
from lustre_py.sim.random_testing.stimulus import Shaping

_LARGEST = 10**300  # fits a double
_WORDS = ("a", "b", "hello", "two words", "")


class _Distribution(NamedTuple):
    """How one trace draws one flow. Each trace picks its own, as in swarm testing."""

    bias: float = 0.5
    radius: int = 10
    signed: bool = True
    keeping: float = 0
    special: float = 0  # how often a value is a constant of the program, or next to one


class Stimulus:
    def __init__(self, shaping: Shaping, constants: Sequence[Any], seed: int, trace: int, exact: bool) -> None:
        self.random = Random(f"{seed}/{trace}")
        self._shaping, self._exact = shaping, exact
        self._numbers = [0, *(sign * n for n in constants if not isinstance(n, str) for sign in (1, 1, -1))]
        self._words = [*_WORDS, *(word for word in constants if isinstance(word, str))]
        self._distributions: dict[str, _Distribution] = {}
        self.previous: Row = {}

    def row(self, shapes: Iterable[Shape], biased: bool = True) -> Row:
        """One step's inputs. Unless `biased`, it ignores the trace's distributions, which assumptions may refuse."""
        row: Row = {}
        ticks: dict[tuple[str, ...], bool] = {(): True}
        for shape in shapes:
            units = shape.units
            for signal in shape.signals:
                if signal.clock not in ticks:
                    bias = self._distribution(signal.clock[0], biased).bias
                    if signal in units:  # it is true whenever it is present
                        bias = self._shaping.probabilities.get(signal.name, bias)
                    ticks[signal.clock] = self.random.random() < bias
                row[signal.name] = (signal in units or self._cell(signal, biased)) if ticks[signal.clock] else None
        return row

    def _distribution(self, name: str, biased: bool) -> _Distribution:
        if not biased:
            return _Distribution(self.random.choice((0.1, 0.5, 0.9)), special=0.3)
        if name not in self._distributions:
            pick = self.random.choice
            self._distributions[name] = _Distribution()
            if self._shaping.varied:
                self._distributions[name] = _Distribution(
                    pick((0.5, 0.5, 0.5, 0.2, 0.8, 0.02, 0.98, 0, 1)),
                    pick((1, 3, 10, 10, 100, 10_000)),
                    pick((True, False)),
                    pick((0, 0, 0, 0, 0.75, 0.97, 1)),
                    pick((0.125, 0.5, 1)),
                )
        return self._distributions[name]

    def _cell(self, signal: Signal, biased: bool) -> Any:
        name, type_, random, shaping = signal.name, signal.type, self.random, self._shaping
        distribution = self._distribution(name, biased)
        keeping = 0 if name in shaping.probabilities else distribution.keeping
        if biased and name in shaping.holds:
            keeping = 1 - 1 / shaping.holds[name]
        if keeping and self.previous.get(name) is not None and random.random() < keeping:
            return self.previous[name]
        if type_.sort == BOOL:
            return random.random() < shaping.probabilities.get(name, distribution.bias)
        if type_.sort == Sort.TEXT:
            return random.choice(self._words)
        ends = shaping.ranges.get(name) or (type_.bounds if type_.members else None)
        number = self._number(type_.sort.is_real, ends, distribution)
        return (
            int(number) if not type_.sort.is_real else Fraction(number) if self._exact else rounded(type_.sort, number)
        )

    def _number(self, is_real: bool, ends: tuple[Any, Any] | None, distribution: _Distribution) -> Any:
        random, unit = self.random, Fraction(1, 100) if is_real else 1
        if distribution.special and random.random() < distribution.special:
            near = random.choice([*self._numbers, *(ends or ())]) + random.choice((0, 0, 1, -1)) * unit
            low, high = ends or (-_LARGEST, _LARGEST)
            if low <= near <= high:
                return near
        if ends and is_real:
            return ends[0] + (ends[1] - ends[0]) * Fraction(random.randint(0, 10_000), 10_000)
        if ends:
            return random.randint(int(ends[0]), int(ends[1]))
        reach = distribution.radius * (100 if is_real else 1)
        return random.randint(-reach if distribution.signed else 0, reach) * unit
