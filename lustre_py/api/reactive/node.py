"""A `.frp` node, ready to run and test."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from lustre_py.api.lustre_only import lustre_only
from lustre_py.api.node import Node, as_list
from lustre_py.api.node_base import Promise
from lustre_py.errors import UsageError
from lustre_py.flat.circuit import Kind
from lustre_py.flat.sorts import INT
from lustre_py.flat.step import Signal, StepFunction
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening.values import NotFlat, TooSlow
from lustre_py.reactive.simulation.interface import CLAIM_KINDS, Interface
from lustre_py.reactive.terms import LineKind
from lustre_py.source import Span

if TYPE_CHECKING:
    from lustre_py.api.testing.tester import Tester
    from lustre_py.objects.interface import CModule
    from lustre_py.reactive.simulation.streaming import MachineStream
    from lustre_py.sim.cost import Cost
    from lustre_py.sim.monitoring.observer import Observer
    from lustre_py.sim.stepper import Stepper
    from lustre_py.traces.sheet import Sheet
    from lustre_py.traces.trace import Trace
    from lustre_py.web.subject import Subject

_LEAST_SECONDS = 1.0  # for lowering, so that a short time limit still gives a reason
_SECONDS_TO_MONITOR = 10.0  # for lowering; only a step function can tell what a gap leaves known
_ON_THE_MACHINE = ("auto", "machine")
_WORTH_LOWERING = 100_000  # steps of all traces
_SECONDS_A_STEP = 5e-6  # about what the machine takes, and so the most that lowering can save


class ReactiveNode(Node):
    test_traces = 1000

    def __init__(self, executable: Executable, period: Fraction | None = None) -> None:
        self.period = period
        self.externs, self.root, self._interface = {}, None, Interface(executable)
        self._outcome: Node | NotFlat | None = None

    def _lowering(self, seconds: float = math.inf) -> Node | NotFlat:
        from lustre_py.reactive.flattening.flatten import flattened

        if self._outcome is None or isinstance(self._outcome, TooSlow):
            try:
                self._outcome = self._node_of(
                    self._interface.deeply(partial(flattened, self._interface.executable, seconds))
                )
            except NotFlat as refusal:
                self._outcome = refusal.with_traceback(None)
        return self._outcome

    @property
    def flat(self) -> Node:
        return self._flat_within(math.inf)

    def _flat_within(self, seconds: float) -> Node:
        if isinstance(found := self._lowering(seconds), NotFlat):
            hint = "it still runs with `--engine machine`, and `lsim test` tries its checks"
            raise UsageError(f"`{self.name}` has no flat step function: {found}", found.span, hint)
        return found

    def _flat_if_it_pays(self, work: int, seconds: float = math.inf) -> Node | None:
        # A step function calls external code in both arms of a choice, and needs the fields of every constructor.
        if self.externs or any(signal.name.endswith(".tag") for signal in self.input_signals):
            return None
        found = self._lowering(min(work * _SECONDS_A_STEP, seconds)) if work >= _WORTH_LOWERING else None
        if not isinstance(found, Node):
            return None
        # `floor` of an infinity is nil, and only the machine stops where that decides between data.
        return None if any((op.kind, op.sort) == (Kind.CONVERT, INT) for op in found.step.circuit.ops) else found

    def best_for_test(
        self,
        engine: str,
        work: int,
        flows: Sequence[str],
        probabilities: Collection[str],
        on_cluster: bool,
        seconds: float = math.inf,
    ) -> Node:
        if engine != "auto" or on_cluster:
            return self if engine == "machine" else self._flat_within(seconds)
        # The step function has no `let` and no text, and draws the presence of an input apart from its value.
        if any(signal.clock and signal.name in probabilities for signal in self.input_signals):
            return self
        if any(name.endswith("?") for name in probabilities):
            return self._flat_within(seconds)
        flat = self._flat_if_it_pays(work, seconds / 2)
        if flat is None or flat.step.unknowns:  # only the machine warns of a check that was nil
            return self
        return flat if {*flat.inputs, *flat.outputs, *flat.properties} >= {*flows, *self.outputs} else self

    def provable(self, seconds: float) -> Node:
        """The node to prove: its step function, or if its state is unbounded, an unrolling of its first steps."""
        from lustre_py.api.reactive.proving import reason_for
        from lustre_py.reactive.flattening.flatten import unrolled

        seconds = max(seconds, _LEAST_SECONDS)
        if not isinstance(found := self._lowering(seconds / 2), NotFlat):
            return found
        try:
            return self._node_of(
                self._interface.deeply(partial(unrolled, self._interface.executable, reason_for(found), seconds / 4))
            )
        except NotFlat:  # not even its inputs fit a circuit
            return self._flat_within(seconds / 4)

    def slices(self, seconds: float, names: Sequence[str], show: Sequence[str]) -> list[tuple[Node, Sequence[str]]]:
        from lustre_py.api.reactive.proving import lines_named, slices

        claims = lines_named(self._interface, names)
        if claims is not None and not isinstance(self._outcome, Node):
            with suppress(NotFlat):
                found = slices(self._interface, claims, show, max(seconds, _LEAST_SECONDS) * 3 / 4)
                return [(self._node_of(step), own if len(found) > 1 else names) for step, own in found]
        return super().slices(seconds, names, show)

    @cached_property
    def step(self) -> StepFunction:  # type: ignore[override]
        return self.flat.step

    def require_lustre(self, what: str, help: str = "") -> None:
        raise lustre_only(what, help)

    @property
    def name(self) -> str:
        return self._interface.name

    @property
    def input_signals(self) -> list[Signal]:
        return self._interface.inputs

    @property
    def outputs(self) -> list[str]:
        return [signal.name for signal in self._interface.outputs]

    @property
    def properties(self) -> list[str]:
        return [line.binder.name for line in self._interface.lines(LineKind.CHECK)]

    @property
    def flow_names(self) -> list[str]:
        return [signal.name for signal in self._interface.all_flows]

    def observer(self, names: Sequence[str], exact: bool, engine: str, shows: bool) -> Observer:
        from lustre_py.reactive.simulation.observer import MachineObserver

        if engine == "machine" or (engine == "auto" and isinstance(self._lowering(_SECONDS_TO_MONITOR), NotFlat)):
            return MachineObserver(self._interface, names, exact, shows)
        return self.flat.observer(names, exact, engine, shows)

    @property
    def drawable(self) -> set[str]:
        return set()

    @property
    def claim_spans(self) -> dict[tuple[str, str], Span]:
        return {(CLAIM_KINDS[line.kind], line.binder.name): line.span for line in self._interface.lines(*CLAIM_KINDS)}

    @property
    def promise(self) -> Promise:
        executable = self._interface.executable
        calculus = executable.calculus
        return Promise(calculus.name, calculus.promise, self._interface.deeply(lambda: executable.cell_bound))

    def cost(self) -> list[Cost]:
        """That of its step function. Empty if it has none: see `promise`."""
        return [] if isinstance(found := self._lowering(), NotFlat) else found.cost()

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
        from lustre_py.sim.simulator import DEFAULT_STEPS, check_size, in_64_bits
        from lustre_py.sim.streaming import gathered
        from lustre_py.traces.arrays import columns_from_arrays
        from lustre_py.traces.table import EXACT_MARK

        check_size(steps, traces)
        names = [str(name) for name in (() if inputs is None else inputs)]
        exact, channels = exact or EXACT_MARK.name in names, self._interface.channels_among(names)
        stream = self._stream(engine, channels, as_list(show), exact, seed, stats)
        if inputs is None:
            stretches = stream.drawn(DEFAULT_STEPS if steps is None else steps, traces)
        else:
            signals = self.input_signals + channels
            columns, steps, traces = columns_from_arrays(inputs, signals, steps, traces, exact, ())
            stretches = stream.given(list(filter(None, columns)), DEFAULT_STEPS if steps is None else steps, traces)
        trace = gathered(list(stretches))
        trace.period = self.period
        earliest = sorted(trace.violations, key=lambda found: (found.step, found.trace), reverse=True)
        firsts = {(found.kind, found.location): found for found in earliest if check or found.kind == "assertion"}
        trace.violations = sorted(firsts.values(), key=lambda found: (found.kind, found.step))
        if not exact:
            trace.columns = {name: in_64_bits(column) for name, column in trace.columns.items()}
        return trace

    def open_inputs(
        self, path: str | os.PathLike[str], columns: Mapping[str, str] | None
    ) -> AbstractContextManager[Sheet]:
        from lustre_py.traces.readers import open_sheet

        interface = self._interface
        wanted = self.input_signals + interface.channels_among(columns or ())
        channels = partial(interface.channels_among, file="standard input" if str(path) == "-" else str(path))
        return open_sheet(path, wanted, columns, channels if interface.executable.makes_channels else None)

    def takes(self, name: str) -> bool:
        return super().takes(name) or bool(self._interface.channels_among([name]))

    def signals_in(self, sheet: Sheet) -> list[Signal]:
        titles = [*sheet.titles, *(title for title in sheet.header if title not in sheet.titles.values())]
        return self.input_signals + self._interface.channels_among(titles, sheet.name)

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
    ) -> MachineStream:
        channels = self.signals_in(sheet)[len(self.input_signals) :] if sheet else []
        stream = self._stream(engine, channels, show, exact, seed, stats)
        if sheet:
            stream.attach(sheet, timed)
        return stream

    def _stream(
        self, engine: str, channels: Sequence[Signal], show: Sequence[str], exact: bool, seed: int, stats: bool
    ) -> MachineStream:
        from lustre_py.api.reactive.flat_streaming import FlatStream

        stream = FlatStream(self._interface, channels, show, exact, seed, stats)
        if engine == "auto":
            stream.use_if(self._flat_if_it_pays)
        elif engine != "machine":
            stream.use(self.flat, engine)
        return stream

    def tester(self, names: Sequence[str], steps: int, seed: int, engine: str, *shaping: Mapping[str, Any]) -> Tester:
        from lustre_py.api.testing.tester import Tester, require_steps
        from lustre_py.reactive.simulation.trials import MachineTrials
        from lustre_py.sim.random_testing.falsification import Falsifier
        from lustre_py.sim.random_testing.options import shaping_for

        if engine not in _ON_THE_MACHINE:
            return self.flat.tester(names, steps, seed, engine, *shaping)
        require_steps(steps)
        shaped = shaping_for(self.input_signals, *shaping)
        return Tester(Falsifier(MachineTrials(self._interface, names, shaped, seed, steps, self.period)))

    def stepper(self, *, exact: bool = False, show: Sequence[str] = (), history: bool = True, seed: int = 0) -> Stepper:
        from lustre_py.reactive.simulation.machine_stepping import MachineSteps
        from lustre_py.sim.stepper import Stepper

        return Stepper(self.name, MachineSteps(self._interface, as_list(show), exact), history)

    def subject(self, show: Sequence[str], exact: bool, seed: int) -> Subject:
        from lustre_py.web.subject import machine_subject

        def stepper(executable: Executable, flows: list[str]) -> Stepper:
            return ReactiveNode(executable, self.period).stepper(show=[*flows, *show], exact=exact)

        return machine_subject(self._interface.executable, self.period, stepper)

    def emit(self, target: str = "c", *, driver: bool = False) -> str:
        return self._with_all_outputs().emit(target, driver=driver)

    def c_module(self, *, tunable: Sequence[str] = (), properties: Sequence[str] = ()) -> CModule:
        if tunable:
            raise UsageError(
                "a `.frp` constant cannot be tuned", help="make it an input, or give it a value with --set"
            )
        flat = self._with_all_outputs()
        flat.flags = self.flags
        return flat.c_module(properties=properties)

    def _with_all_outputs(self) -> Node:
        for left_out in (name for name in self.outputs if name not in self.flat.outputs):
            raise UsageError(f"the output `{left_out}` is text, which a step function cannot give")
        return self.flat

    def _node_of(self, step: StepFunction) -> Node:
        """Wraps a step function as a `Node`, which uses it for tests too."""
        timed = replace(step, period=self.period)
        return Node(lambda _testing: timed, self.externs)
