"""A main node, ready to run, prove and test."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lustre_py.api.front_end import Root
from lustre_py.errors import Diagnostic, InputError, UsageError
from lustre_py.flat.step import StepFunction

if TYPE_CHECKING:
    from lustre_py.api.coverage import TestReport
    from lustre_py.api.testing import Tester
    from lustre_py.sim.cost import Cost
    from lustre_py.sim.externs import Bindings
    from lustre_py.sim.simulator import Simulator
    from lustre_py.sim.stepper import Stepper
    from lustre_py.traces.trace import Trace
    from lustre_py.verify.results import Results


class Node:
    """Made by `Program.node`. Compiled engines are kept, so later runs start at once."""

    def __init__(self, lowered: Callable[[bool], StepFunction], externs: Bindings, root: Root | None = None) -> None:
        """`lowered(True)` is the step function for tests. `root` is its Lustre source, if it has one."""
        self._lowered, self.externs, self.root = lowered, externs, root
        self.step = lowered(False)

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def inputs(self) -> list[str]:
        return [flow.name for flow in self.step.inputs]

    @property
    def outputs(self) -> list[str]:
        return [flow.name for flow in self.step.outputs]

    @property
    def properties(self) -> list[str]:
        return [claim.name for claim in self.step.properties]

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
        check: bool = False,
    ) -> Trace:
        """Run on arrays of shape (steps,) or (steps, traces), or on a Trace. Without inputs, draw them from `seed`.

        With `exact`, reals are Fractions and integers may pass 64 bits. `show` picks flows by name or glob.
        The trace's `violations` list broken assertions, and with `check` also false properties.
        """
        return self.simulator.reading([str(name) for name in inputs or ()]).run(
            inputs, steps, traces, seed, engine, exact, as_list(show), check
        )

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
    ) -> Trace:
        """Run on a recording, as `lsim run --input` does. `columns` maps inputs to the headers that they have there.

        The trace's `notes` count the rows that were not steps, and its `violations` include false properties.
        """
        from lustre_py.sim.streaming import Stream, gathered
        from lustre_py.traces.readers import open_sheet

        if steps is not None and steps < 1:
            raise UsageError("`steps` is at least 1")
        with open_sheet(path, [flow.signal for flow in self.step.inputs], columns) as sheet:
            stream = Stream(self.simulator, sheet, as_list(show), exact, engine, seed, timed=True)
            stretches = list(stream.read(steps))
            if not stretches or not stream.reader:
                raise InputError(f"{sheet.name} has no steps")
            trace = gathered(stretches)
            trace.time, trace.notes = stream.reader.time_axis(), sheet.notes()
        return trace

    def prove(
        self,
        *properties: str,
        timeout: float = 60.0,
        engines: Sequence[str] = (),
        solver: str = "auto",
        explain: bool = False,
        certificate: bool = False,
        show: Sequence[str] = (),
    ) -> Results:
        """Prove the named properties or Boolean flows; without names, every property."""
        from lustre_py.api.agenda import Agenda
        from lustre_py.verify.prove import Settings

        settings = Settings(timeout, as_list(engines), solver, explain, certificate)
        return Agenda([self], properties, settings, as_list(show)).run()[-1]

    def test(
        self,
        *properties: str,
        traces: int = 100_000,
        steps: int = 100,
        seed: int = 0,
        engine: str = "auto",
        ranges: Mapping[str, tuple[float, float]] | None = None,
        probabilities: Mapping[str, float] | None = None,
        holds: Mapping[str, float] | None = None,
        cover: float = 0,
        scheduler: str | None = None,
    ) -> TestReport:
        """Test on random traces. `cover` is how many seconds the prover may spend on what they miss."""
        tester = self.tester(properties, steps, seed, engine, ranges or {}, probabilities or {}, holds or {})
        report = tester.run(traces, scheduler, None)
        if cover:
            tester.cover(report, cover)
        return report

    def tester(self, names: Sequence[str], steps: int, seed: int, engine: str, *shaping: Mapping[str, Any]) -> Tester:
        from lustre_py.api.testing import Tester, shaping_for
        from lustre_py.verify.prove import select

        step, claims = select(self._lowered(True), names)
        return Tester(step, claims, shaping_for(step, *shaping), seed, steps, engine, self.externs)

    def emit(self, target: str = "c", *, driver: bool = False) -> str:
        """The node as C99, with `driver` also a main(); or for the target `dot`, as Graphviz graphs."""
        if target == "dot":
            from lustre_py.emit.dot import graph

            return graph(self.step)
        if target != "c":
            raise UsageError(f"unknown target `{target}`", help="choose from c, dot")
        from lustre_py.emit import c, c_driver

        program = c.CProgram(self.step)
        return program.text() + (c_driver.driver(program) if driver else "")

    def stepper(self, *, exact: bool = False, show: Sequence[str] = (), history: bool = True, seed: int = 0) -> Stepper:
        """Runs one step per call: `flows = stepper.step(x=1)`."""
        return self.simulator.stepper(as_list(show), exact, history, seed)

    def cost(self) -> list[Cost]:
        """The state and the operations per step of this node, and then of each instance in it."""
        from lustre_py.sim.cost import costs

        return costs(self.step)

    def __repr__(self) -> str:
        return f"<Node {self.name}({', '.join(self.inputs)}) returns ({', '.join(self.outputs)})>"


def as_list(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
