"""A main node, ready to run, prove and test."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from lustre_py.api.node_base import NodeBase
from lustre_py.deadlines import Deadline
from lustre_py.errors import InputError, UsageError
from lustre_py.flat.step import StepFunction

if TYPE_CHECKING:
    from lustre_py.api.coverage import TestReport
    from lustre_py.api.exporting import Exported
    from lustre_py.api.testing.flat_tester import FlatTester
    from lustre_py.objects.interface import CModule
    from lustre_py.parameters import Constants
    from lustre_py.sim.cost import Cost
    from lustre_py.sim.monitoring.verdicts import MonitorReport
    from lustre_py.sim.stepper import Stepper
    from lustre_py.traces.trace import Trace
    from lustre_py.verify.results import Results
    from lustre_py.web.page import Page
    from lustre_py.web.subject import Subject

DEFAULT_TEST_STEPS = 100
_VARIANTS_KEPT = 16


class _Usual(int):
    """A default that can be told from the same number, given on purpose."""


_USUAL_TRACES = _Usual(100_000)


class Node(NodeBase):
    """Made by `Program.node`. Compiled engines are kept, so later runs start at once."""

    test_traces = int(_USUAL_TRACES)  # by default
    with_constants: Callable[[Constants], Node] | None = None  # its program reads the source again
    flags: Sequence[str] = ()  # those of a command that would read its program in the same way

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
            trace.paused_at = stream.reader.first_step_after_a_pause()
        trace.violations = [found for found in trace.violations if check or found.kind != "property"]
        return trace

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
        from lustre_py.api.testing.suites import write_suite
        from lustre_py.sim.suites.folder import destination

        root, path = self.root, destination(folder)

        def write(tester: FlatTester, report: TestReport, traces: int, seconds: float | None) -> None:
            write_suite(root, self.flat.simulator, tester, report, traces, seconds, path)

        return write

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

        deadline = Deadline(timeout)  # writing counts against it, but is never cut short
        return exported(self.c_module(tunable=tunable, properties=properties), target, path, driver, verify, deadline)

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


def as_list(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
