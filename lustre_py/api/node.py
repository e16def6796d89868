"""A main node, ready to run, prove and test."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from lustre_py.api.front_end import Root
from lustre_py.errors import Diagnostic, InputError, UsageError
from lustre_py.flat.step import Signal, StepFunction
from lustre_py.source import Span
from lustre_py.traces.table import LIVE_CELLS

if TYPE_CHECKING:
    from lustre_py.api.coverage import TestReport
    from lustre_py.api.exporting import Exported
    from lustre_py.api.testing.flat_tester import FlatTester
    from lustre_py.api.testing.tester import Tester
    from lustre_py.objects.interface import CModule
    from lustre_py.parameters import Constants
    from lustre_py.reactive.simulation.streaming import MachineStream
    from lustre_py.sim.cost import Cost
    from lustre_py.sim.externs import Bindings
    from lustre_py.sim.monitoring.observer import Observer
    from lustre_py.sim.monitoring.verdicts import MonitorReport
    from lustre_py.sim.simulator import Simulator
    from lustre_py.sim.stepper import Stepper
    from lustre_py.sim.streaming import Stream
    from lustre_py.traces.pacing import Pace
    from lustre_py.traces.sheet import Sheet
    from lustre_py.traces.trace import Trace
    from lustre_py.verify.results import Results
    from lustre_py.web.page import Page
    from lustre_py.web.subject import Subject

DEFAULT_TEST_STEPS = 100
_VARIANTS_KEPT = 16


class _Usual(int):
    """A default that can be told from the same number, given on purpose."""


_USUAL_TRACES = _Usual(100_000)


class Promise(NamedTuple):
    """What the calculus of a `.frp` node guarantees."""

    calculus: str
    text: str
    cells: int | None  # the most that can be live, where it gives a number


class Node:
    """Made by `Program.node`. Compiled engines are kept, so later runs start at once."""

    test_traces = int(_USUAL_TRACES)  # by default
    with_constants: Callable[[Constants], Node] | None = None  # its program reads the source again
    flags: Sequence[str] = ()  # those of a command that would read its program in the same way

    def __init__(self, lowered: Callable[[bool], StepFunction], externs: Bindings, root: Root | None = None) -> None:
        """`lowered(True)` is the step function for tests. `root` is its Lustre source, if it has one."""
        self._lowered, self.externs, self.root = lowered, externs, root
        self.step = lowered(False)
        self.period = self.step.period
        self._observers: dict[object, Observer] = {}

    @cached_property
    def _variants(self) -> dict[object, Node]:
        return {}

    def variant(self, constants: Constants) -> Node:
        """The same node with other values for some constants. The latest are kept, with their compiled engines."""
        if not constants:
            return self
        if self.with_constants is None:
            raise UsageError(f"`{self.name}` has no source in which to set a constant")
        key = tuple(constants.items())
        self._variants[key] = found = self._variants.pop(key, None) or self.with_constants(constants)
        if len(self._variants) > _VARIANTS_KEPT:
            del self._variants[next(iter(self._variants))]
        return found

    def provable(self, seconds: float) -> Node:
        """The node that the provers take: this one, unless it is a `.frp` node, which is lowered within the time."""
        return self

    def slices(self, seconds: float, names: Sequence[str], show: Sequence[str]) -> list[tuple[Node, Sequence[str]]]:
        """As `provable`, but a `.frp` node lowers only what these properties need. Each part comes with its own."""
        return [(self.provable(seconds), names)]

    @property
    def flat(self) -> Node:
        """The node that has the step function: this one, unless it is a `.frp` node."""
        return self

    def best_for_test(
        self,
        engine: str,
        work: int,
        flows: Sequence[str],
        probabilities: Collection[str],
        on_cluster: bool,
        seconds: float = math.inf,
    ) -> Node:
        """The node to test for `work` steps in all, if the test names these flows.

        A `.frp` node may be lowered, within the `seconds`. `on_cluster` says that it must be, as for coverage too.
        """
        return self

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

    def run(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        steps: int | None = None,
        traces: int | None = None,
        seed: int = 0,
        engine: str = "auto",
        exact: bool = False,
        show: Sequence[str] = (),
        check: bool | None = False,
        stats: bool = False,
        constants: Mapping[str, Any] | None = None,
    ) -> Trace:
        """Run on arrays of shape (steps,) or (steps, traces), a Trace or a DataFrame. Else inputs come from `seed`.

        With `exact`, reals are Fractions and integers may pass 64 bits. `show` picks flows by name or glob.
        The trace's `violations` list broken assertions, and with `check` also false properties; without it a short
        run warns of those, unless it is None. With `stats`, a `.frp` node adds the flow `live cells`.
        `constants` gives each of some constants one value, or one for each trace.
        """
        from lustre_py.api.running import given_inputs, is_short, swept_run, warn_of_failures

        inputs, show = None if inputs is None else given_inputs(self, inputs), as_list(show)
        options = {"steps": steps, "seed": seed, "engine": engine, "check": check, "stats": stats}
        if constants:
            return swept_run(self, constants, inputs, traces, exact, show, options)
        is_unasked = check is False and not exact and not self.externs and is_short(inputs, steps, traces)
        trace = self._run(inputs, steps, traces, seed, engine, exact, show, bool(check) or is_unasked, stats)
        if is_unasked:
            warn_of_failures(trace, set(inputs or ()))
        return trace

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

    def replay(
        self,
        path: str | os.PathLike[str],
        *,
        columns: Mapping[str, str] | None = None,
        steps: int | None = None,
        seed: int = 0,
        engine: str = "auto",
        exact: bool = False,
        show: Sequence[str] = (),
        stats: bool = False,
        resample: str | None = None,
        check: bool | None = True,
        constants: Mapping[str, Any] | None = None,
    ) -> Trace:
        """Run on a recording, as `lsim run --input` does. `columns` maps inputs to the headers that they have there.

        The trace's `notes` count the rows that were not steps, and `check` and `constants` are as for `run`.
        """
        from lustre_py.sim.streaming import gathered, with_time

        if constants:
            from lustre_py.api.running import swept_replay

            reading = {"columns": columns, "steps": steps, "seed": seed, "resample": resample}
            options = {"seed": seed, "engine": engine, "check": check, "stats": stats}
            return swept_replay(self, constants, path, exact, as_list(show), reading, options)
        if steps is not None and steps < 1:
            raise UsageError("`steps` is at least 1")
        flows, shows_time = self.apart_from_time(as_list(show))
        pace = self.pace(resample, needs_times=shows_time)
        with self.open_inputs(path, columns) as opened:
            sheet = replace(opened, pace=pace)
            stream = self.stream(sheet, flows, exact, engine, seed, timed=True, stats=stats, check=bool(check))
            read = stream.read(steps)
            stretches = list(with_time(read, stream.reader, self.period) if shows_time else read)
            if not stretches or not stream.reader:
                raise InputError(f"{sheet.name} has no steps")
            trace = gathered(stretches)
            trace.time, trace.notes, trace.period = stream.reader.time_axis(), sheet.notes(), self.period
        trace.violations = [found for found in trace.violations if check or found.kind != "property"]
        return trace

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

    def monitor(
        self,
        *logs: str | os.PathLike[str] | Mapping[str, Any],
        properties: Sequence[str] = (),
        columns: Mapping[str, str] | None = None,
        resample: str | None = None,
        engine: str = "auto",
        exact: bool = False,
    ) -> MonitorReport:
        """One verdict for each property over some logs: files, or arrays by name with an optional `time`."""
        from lustre_py.api.monitoring import Monitoring

        monitoring = Monitoring(self, as_list(properties), columns, resample, engine, exact)
        for log in logs:
            monitoring.read(log)
        return monitoring.report()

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

    def prove(
        self,
        *properties: str,
        timeout: float = 60.0,
        engines: Sequence[str] = (),
        solver: str = "auto",
        explain: bool = False,
        certificate: bool = False,
        show: Sequence[str] = (),
        numbers: str = "exact",
        faults: bool = False,
        core: bool = False,
        cut_sets: bool = False,
        confirm: str = "auto",
    ) -> Results:
        """Prove the named properties or Boolean flows; without names, every property.

        With `numbers="c"`, reals are doubles and integers have the limits of the emitted C. `faults` adds a property
        for each division, index, cast, overflow and nil that could be seen. `core` finds the statements that each
        proof needs, and `cut_sets` the sets of `weakly` clauses whose failure breaks a property. `confirm` says
        how long the kernel may check each proof: "auto", "always" or "never".
        """
        from lustre_py.api.goals import agenda_of, carried_out, joined
        from lustre_py.verify.settings import Settings

        settings = Settings(timeout, as_list(engines), solver, explain, certificate, numbers=numbers, faults=faults)
        settings = replace(settings, core=core, cut_sets=cut_sets, confirm=confirm)
        agenda = agenda_of([self], properties, settings, as_list(show))
        return joined(carried_out(agenda, [self])[-len(agenda.mains) :])

    def test(
        self,
        *properties: str,
        traces: int = _USUAL_TRACES,
        steps: int = DEFAULT_TEST_STEPS,
        seed: int = 0,
        engine: str = "auto",
        ranges: Mapping[str, tuple[float, float]] | None = None,
        probabilities: Mapping[str, float] | None = None,
        holds: Mapping[str, float] | None = None,
        cover: float = 0,
        scheduler: str | None = None,
        suite: str | os.PathLike[str] | None = None,
        sweep: Mapping[str, Any] | None = None,
        scenarios: Sequence[str | os.PathLike[str]] | str | os.PathLike[str] = (),
        columns: Mapping[str, str] | None = None,
        resample: str | None = None,
        timeout: float | None = None,
    ) -> TestReport:
        """Test on random traces, or on `scenarios`: files and folders. `sweep` has the axes of a grid of constants.

        `cover` is how many seconds the prover may spend on what the traces miss. `suite` is a folder to write a test
        suite into, which the report's `suite` describes. `timeout` bounds all of it.
        """
        from lustre_py.api.testing.job import TestJob, TestRequest

        paths = [scenarios] if isinstance(scenarios, str | os.PathLike) else scenarios
        request = TestRequest(
            properties,
            None if traces is _USUAL_TRACES else traces,
            steps,
            seed,
            engine,
            (ranges or {}, probabilities or {}, holds or {}),
        )
        request = replace(request, cover=cover or None, suite=suite, suite_seconds=cover or None, scheduler=scheduler)
        request = replace(request, sweep=sweep or {}, scenarios=[os.fspath(path) for path in paths])
        return TestJob(self, replace(request, columns=columns or {}, resample=resample, seconds=timeout)).run()

    def equiv(
        self, new: Node, *outputs: str, timeout: float = 60.0, show: Sequence[str] = (), **settings: Any
    ) -> Results:
        """Whether `new` gives the same outputs, or those named, for all inputs that this node's assertions allow.

        The other arguments are those of `prove`.
        """
        from lustre_py.api.equivalence import comparison_of
        from lustre_py.verify.settings import Settings

        chosen = Settings(timeout, as_list(settings.pop("engines", ())), **settings)
        return comparison_of(self, new, outputs, chosen, as_list(show)).run()

    def plot_automaton(self, path: str | os.PathLike[str] | None = None, name: str = "*") -> Any:
        """Draw the automata with this name or glob into a PNG, SVG or PDF file, and return the matplotlib figure."""
        from lustre_py.plot.state_diagram import draw

        return draw(self.step, name, path, None)

    def suite_writer(
        self, folder: str | os.PathLike[str], what: str = ""
    ) -> Callable[[Any, TestReport, int, float | None], None]:
        """Checks the folder at once. The result takes a tester, its report, the traces, and the prover's seconds.

        `what` is unused, and stays for released callers.
        """
        from lustre_py.api.testing.suites import PROVER_SECONDS, write_suite
        from lustre_py.sim.suites.folder import destination

        root, path = self.root, destination(folder)

        def write(tester: FlatTester, report: TestReport, traces: int, seconds: float | None) -> None:
            seconds = PROVER_SECONDS if seconds is None else seconds
            report.suite, tables = write_suite(root, self.flat.simulator, tester, traces, seconds, path)
            tester.examine(report, tables)

        return write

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

    def emit(self, target: str = "c", *, driver: bool = False) -> str:
        """The node as C99, with `driver` also a main(); or for the target `dot`, as Graphviz graphs."""
        if target == "dot":
            from lustre_py.emit.dot import graph

            return graph(self.step)
        if target != "c":
            raise UsageError(f"unknown target `{target}`", help="choose from c, dot; `export` writes modules and FMUs")
        from lustre_py.emit import c, c_driver

        program = c.CProgram(self.step)
        return program.text() + (c_driver.driver(program) if driver else "")

    def c_module(self, *, tunable: Sequence[str] = (), properties: Sequence[str] = ()) -> CModule:
        """The node as a header and a source. `tunable` constants go into a struct, and `properties` get monitors."""
        from lustre_py.api.c_module import c_module

        return c_module(self, as_list(tunable), as_list(properties))

    def export(
        self,
        path: str | os.PathLike[str],
        target: str = "c-module",
        *,
        tunable: Sequence[str] = (),
        properties: Sequence[str] = (),
        driver: bool = False,
        verify: bool = False,
        timeout: float = 60.0,
    ) -> Exported:
        """Write `c_module` into a folder, or as an `fmu` or `fmu2`. `verify` proves what was written equal to this."""
        from lustre_py.api.exporting import exported

        return exported(self.c_module(tunable=tunable, properties=properties), target, path, driver, verify, timeout)

    def stepper(self, *, exact: bool = False, show: Sequence[str] = (), history: bool = True, seed: int = 0) -> Stepper:
        """Runs one step per call: `flows = stepper.step(x=1)`."""
        return self.simulator.stepper(as_list(show), exact, history, seed)

    def page(self, *, exact: bool = False, show: Sequence[str] = (), seed: int = 0) -> Page:
        """Serve the page of `lsim step --web` in the background, at the result's `address`, until its `close`."""
        from lustre_py.web.page import Page

        return Page(self.subject(as_list(show), exact, seed))

    def subject(self, show: Sequence[str], exact: bool, seed: int) -> Subject:
        """What its page shows."""
        from lustre_py.web.subject import flat_subject

        def stepper(step: StepFunction, flows: list[str]) -> Stepper:
            return Node(lambda _testing: step, self.externs).stepper(show=[*flows, *show], exact=exact, seed=seed)

        return flat_subject(self.simulator.step, stepper)

    def cost(self) -> list[Cost]:
        """The state and the operations per step of this node, and then of each instance in it."""
        from lustre_py.sim.cost import costs

        return costs(self.step)

    def __repr__(self) -> str:
        return f"<Node {self.name}({', '.join(self.inputs)}) returns ({', '.join(self.outputs)})>"


def _refuse_machine(engine: str, stats: bool = False) -> None:
    if engine == "machine":
        raise UsageError("the engine `machine` runs `.frp` nodes only", help="use auto, python, numpy or native")
    if stats:
        raise UsageError("only a `.frp` node has live cells to count", help="`lsim check --cost` gives a node's state")


def as_list(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
