"""What the commands ask of a node: its ports and claims, and the engines that run it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from lustre_py.api.front_end import Root
from lustre_py.errors import Diagnostic, UsageError
from lustre_py.flat.step import Signal, StepFunction
from lustre_py.source import Span
from lustre_py.traces.table import LIVE_CELLS

if TYPE_CHECKING:
    from lustre_py.api.testing.tester import Tester
    from lustre_py.reactive.simulation.streaming import MachineStream
    from lustre_py.sim.externs import Bindings
    from lustre_py.sim.monitoring.observer import Observer
    from lustre_py.sim.simulator import Simulator
    from lustre_py.sim.streaming import Stream
    from lustre_py.traces.pacing import Pace
    from lustre_py.traces.sheet import Sheet
    from lustre_py.traces.trace import Trace


class Promise(NamedTuple):
    """What the calculus of a `.frp` node guarantees."""

    calculus: str
    text: str
    cells: int | None  # the most that can be live, where it gives a number


class NodeBase:
    """Each answer comes from the step function. A `.frp` node overrides those that its machine gives."""

    def __init__(self, lowered: Callable[[bool], StepFunction], externs: Bindings, root: Root | None = None) -> None:
        """`lowered(True)` is the step function for tests. `root` is its Lustre source, if it has one."""
        self._lowered, self.externs, self.root = lowered, externs, root
        self.step = lowered(False)
        self.period = self.step.period
        self._observers: dict[object, Observer] = {}

    def require_lustre(self, what: str, help: str = "") -> None:
        """Raises a usage error about `what`, unless this is a Lustre node."""

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def inputs(self) -> list[str]:
        return [signal.name for signal in self.input_signals]

    @property
    def input_signals(self) -> list[Signal]:
        return [flow.signal for flow in self.step.inputs]

    @property
    def drawable(self) -> set[str]:
        """The inputs that a run may leave to chance."""
        return self.step.drawable

    @property
    def outputs(self) -> list[str]:
        return [flow.name for flow in self.step.outputs]

    @property
    def properties(self) -> list[str]:
        return [claim.name for claim in self.step.owed]

    @property
    def claim_spans(self) -> dict[tuple[str, str], Span]:
        """By the kind and the name of a violation."""
        spans = {("assertion", claim.name): claim.span for claim in self.step.assumptions}
        return spans | {("property", claim.name): claim.span for claim in self.step.owed}

    @property
    def promise(self) -> Promise | None:
        """None for Lustre, where `cost` gives exact figures."""
        return None

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        """Where a nil can reach an output, a property, an assertion or a clock."""
        return self.root.warnings() if self.root else []

    @cached_property
    def simulator(self) -> Simulator:
        from lustre_py.api.solving import SolverOnDemand
        from lustre_py.sim.simulator import Simulator

        return Simulator(self.step, self.externs, SolverOnDemand)

    def _run(
        self,
        inputs: Mapping[str, Any] | None,
        steps: int | None,
        traces: int | None,
        seed: int,
        engine: str,
        exact: bool,
        show: Sequence[str],
        check: bool,
        stats: bool,
    ) -> Trace:
        _refuse_machine(engine, stats)
        simulator = self.simulator.reading([str(name) for name in inputs or ()])
        return simulator.run(inputs, steps, traces, seed, engine, exact, show, check)

    def pace(self, resample: str | None, is_log: bool = False, needs_times: bool = False) -> Pace:
        from lustre_py.traces.pacing import Pace

        if resample not in (None, "hold"):
            raise UsageError(f"resample is `hold`, not `{resample}`")
        if resample and not self.period:
            raise UsageError("resampling needs a period", help="write `--%PERIOD 10 ms;` in the file, or pass --period")
        return Pace(self.period, bool(resample), is_log, needs_times)

    @property
    def flow_names(self) -> list[str]:
        return [flow.name for flow in self.step.flows]

    def apart_from_time(self, show: Sequence[str]) -> tuple[list[str], bool]:
        """The patterns for flows, and whether one more asks for the time."""
        is_asked = "time" in show and not any(re.match(r"time($|[.\[])", name) for name in self.flow_names)
        return [name for name in show if name != "time" or not is_asked], is_asked

    def observer(self, names: Sequence[str], exact: bool, engine: str, shows: bool) -> Observer:
        """Kept, as its compiled engines are."""
        from lustre_py.sim.monitoring.flat_observer import FlatObserver
        from lustre_py.verify.claims import select

        _refuse_machine(engine)
        if (key := (tuple(names), exact, engine, shows)) not in self._observers:
            step, claims = select(self.root.with_triggers if self.root else self.step, names)
            self._observers[key] = FlatObserver(step, claims, self.externs, exact, engine, shows)
        return self._observers[key]

    def open_inputs(
        self, path: str | os.PathLike[str], columns: Mapping[str, str] | None
    ) -> AbstractContextManager[Sheet]:
        from lustre_py.api.completing import open_inputs

        return open_inputs(self.step, path, columns)

    def takes(self, name: str) -> bool:
        """Whether `run` has a use for an input of this name, or knows it for a column of one of its own traces."""
        return "@" in name or name in self._known_columns

    @cached_property
    def _known_columns(self) -> set[str]:
        names = {*self.inputs, *self.flow_names, *self.properties, "step", "trace", "time", LIVE_CELLS.name}
        return names | {name[: part.start()] for name in self.inputs for part in re.finditer(r"[.\[]", name)}

    def signals_in(self, sheet: Sheet) -> list[Signal]:
        """The inputs to read from a sheet."""
        return self.input_signals

    def stream(
        self,
        sheet: Sheet | None,
        show: Sequence[str],
        exact: bool,
        engine: str,
        seed: int,
        timed: bool,
        stats: bool,
        check: bool = True,
    ) -> Stream | MachineStream:
        """A run in stretches, on a sheet from `open_inputs` or on random inputs."""
        from lustre_py.sim.streaming import Stream

        _refuse_machine(engine, stats)
        return Stream(self.simulator, sheet, show, exact, engine, seed, timed, check)

    def tester(self, names: Sequence[str], steps: int, seed: int, engine: str, *shaping: Mapping[str, Any]) -> Tester:
        from lustre_py.api.testing.flat_tester import FlatTester
        from lustre_py.sim.random_testing.options import owing_guarantees, shaping_for
        from lustre_py.verify.claims import select

        _refuse_machine(engine)
        step, claims = select(owing_guarantees(self._lowered(True), self.externs), names)
        return FlatTester(
            step,
            claims,
            shaping_for([flow.signal for flow in step.inputs], *shaping),
            seed,
            steps,
            engine,
            self.externs,
        )


def _refuse_machine(engine: str, stats: bool = False) -> None:
    if engine == "machine":
        raise UsageError("the engine `machine` runs `.frp` nodes only", help="use auto, python, numpy or native")
    if stats:
        raise UsageError("only a `.frp` node has live cells to count", help="`lsim check --cost` gives a node's state")
