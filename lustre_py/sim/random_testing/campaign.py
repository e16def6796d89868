"""Random testing's inner loop: runs a range of traces on inputs that the circuit draws, and keeps only a tally."""

from __future__ import annotations

import time
from collections.abc import Generator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import sliced, with_outputs
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import require_bindings
from lustre_py.sim.random_testing.rejection_sampling import Driven
from lustre_py.sim.random_testing.stimulus import Shaping

SUSPECTS_KEPT = 8  # per property and range of traces; more than one, because rounding alone may explain some
HELPED_TRACES = 16  # those numbered below this get a solver when drawing fails
_COMPILATION_IN_TRACE_STEPS = 1 << 25
_SHARE_OF_A_RANGE, _FIRST_TRACES = 0.2, 256


class Plan(Struct, frozen=True):
    """Everything that decides what trace i is, and what is watched in it. It can be sent to another machine."""

    step: StepFunction
    claims: list[Claim]
    goals: list[Ref]  # one per coverage point
    shaping: Shaping
    seed: int
    steps: int
    engine: str
    bindings: Bindings

    @property
    def traces_at_once(self) -> int:
        return min(max((1 << 23) // self.steps, 256), 16_384) // 256 * 256


class Tally(Struct, frozen=True):
    """Events are numbered: each claim failing, then each claim being tested, a nil clock, and each goal."""

    traces: int = 0
    steps: int = 0  # those that met the assertions
    stuck: int = 0  # traces cut short because no draw met them
    seen: Mapping[int, list[int]] = {}  # the first traces in which each event happened
    early_stuck: Mapping[int, int] = {}  # for the solver: trace and steps done
    points: Mapping[int, set[int]] = {}  # of a sweep: those at which each event of a claim happened


def _events(plan: Plan) -> list[Ref]:
    watched = [c.holds for c in plan.claims] + [c.active for c in plan.claims] + [c.holds for c in plan.step.clocks]
    return watched + plan.goals


def _happening(plan: Plan, build: Builder, watched: list[tuple[Ref, Ref]]) -> list[Ref]:
    count, first_goal = len(plan.claims), len(watched) - len(plan.goals)
    failing = [build.not_(build.or_(holds, nil)) for holds, nil in watched[:count]]
    tested = [build.and_(active, build.not_(nil)) for (_, nil), (active, _) in zip(watched[:count], watched[count:])]
    nil_clock = build.or_(*[nil for _, nil in watched[2 * count : first_goal]])
    return [*failing, *tested, nil_clock, *(build.and_(hit, build.not_(nil)) for hit, nil in watched[first_goal:])]


def _plain(step: StepFunction, exact: bool, roots: list[Ref]) -> tuple[Builder, list[tuple[Ref, Ref]]]:
    build = Builder(exact=exact)
    feeds = {n: build.add(Op(Kind.INPUT, flow.signal.type.sort, (), n)) for n, flow in enumerate(step.inputs)}
    return build, copy_with_nil(build, with_outputs(step.circuit, roots), feeds)


def judge(step: StepFunction, claim: Claim, exact: bool) -> Circuit:
    """For `shrink`: whether the claim is not false, and whether the inputs are allowed."""
    build, found = _plain(step, exact, [c.holds for c in [claim, *step.assumptions, *step.clocks]])
    split = 1 + len(step.assumptions)
    outputs = [build.or_(*pair) for pair in found[:split]] + [build.not_(nil) for _, nil in found[split:]]
    return sliced(build.circuit(outputs))[0]


class Campaign:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.model, self._ever = self._driven(computing=False)
        self.first_goal = 2 * len(plan.claims) + 1
        self._watch(list(range(len(self._ever))))
        self._trace_steps = 0
        self._reached: set[int] = set()
        self._event_circuits: dict[bool, Circuit] = {}  # by whether they are exact

    def _driven(self, computing: bool) -> tuple[Driven, list[Ref]]:
        model = Driven(self.plan.step, self.plan.shaping, _events(self.plan), computing=computing)
        return model, [model.ever(event) for event in _happening(self.plan, model.build, model.watched)]

    @cached_property
    def _computing(self) -> tuple[Driven, list[Ref]]:
        """It gives the same traces up to where one is stuck, but more slowly, so it waits until one is."""
        return self._driven(computing=True) if self.plan.step.assumptions else (self.model, self._ever)

    @cached_property
    def _recording(self) -> Runnable:
        model, ever = self._computing
        outputs = [model.accepted, model.stuck, *model.inputs, *ever[: self.first_goal]]
        return Runnable(model.circuit(outputs), False, self.plan.bindings)

    def _watch(self, events: list[int]) -> None:
        circuit = self.model.circuit(
            [self.model.steps_after, self.model.stuck, *(self._ever[event] for event in events)]
        )
        require_bindings(self.plan.step, circuit, self.plan.bindings)
        self._watched, self._runnable = events, Runnable(circuit, False, self.plan.bindings)

    def _inputs(self, traces: range) -> list[Any]:
        numbers = np.arange(traces.start, traces.stop)
        return [
            np.full(len(traces), self.plan.steps, np.uint32),
            *self.model.stimulus.parameters(self.plan.seed, numbers),
        ]

    def traces_within(self, seconds: float, done: int) -> int:
        """Where time is short it starts with a trial of a few, which need no compiling, so that some are tested."""
        usual = self.plan.traces_at_once
        expected = self._runnable.expected_seconds(self.plan.steps, usual)
        if self.plan.engine == "python" or self._runnable.needs_python:
            return usual if expected["python"] < _SHARE_OF_A_RANGE * seconds else 1
        is_quick = expected.get(self.plan.engine, min(expected.values())) < _SHARE_OF_A_RANGE * seconds
        return usual if is_quick or self._runnable.is_compiled else min(max(done, _FIRST_TRACES), usual)

    def run(self, traces: range, all_traces: int) -> Generator[Tally, None, None]:
        """The tally so far, several times a second; the last is final."""
        plan = self.plan
        # Once a long campaign has covered most points, it pays to compile again without them.
        left = [event for event in self._watched if event not in self._reached]
        if self._trace_steps > _COMPILATION_IN_TRACE_STEPS and 2 * len(left) < len(self._watched):
            self._watch(left)
        is_trial = not traces.start and len(traces) < min(all_traces, plan.traces_at_once)
        expected_steps = plan.steps * (1 if is_trial else max(all_traces // len(traces), 1))
        engine = "auto" if is_trial and plan.engine == "native" else plan.engine
        batch = Batch(self._runnable, len(traces), engine, expected_steps)
        inputs, rounds, remaining = self._inputs(traces), 8 if is_trial else 128, plan.steps
        while remaining:
            started = time.monotonic()
            done, stuck, *events = (
                row[0] for row in batch.advance(inputs, min(rounds, remaining + 15), last_only=True)
            )
            if stuck.any() and not self.model.computes and self._computing[0].computes:
                self.model, self._ever = self._computing
                self._watch(self._watched)
                yield from self.run(traces, all_traces)
                return
            rounds *= 4 if time.monotonic() - started < 0.1 else 1
            remaining = plan.steps - int(done[~stuck].min(initial=plan.steps))
            if remaining:
                remaining = max(remaining, 16) + (remaining if batch.steps_done > plan.steps else 0)
            seen = {
                event: (np.flatnonzero(flags)[:SUSPECTS_KEPT] + traces.start).tolist()
                for event, flags in zip(self._watched, events)
                if flags.any()
            }
            early = {
                traces.start + int(n): int(done[n])
                for n in np.flatnonzero(stuck[: max(HELPED_TRACES - traces.start, 0)])
            }
            self._reached |= {event for event in seen if event >= self.first_goal}
            points = {
                event: set(((np.flatnonzero(flags) + traces.start) % plan.shaping.points).tolist())
                for event, flags in zip(self._watched, events)
                if plan.shaping.swept and event < self.first_goal
            }
            yield Tally(len(traces), int(done.sum()), int(stuck.sum()), seen, early, points)
        self._trace_steps += len(traces) * plan.steps

    def inputs_of(self, trace: int, until_event: int | None = None) -> list[list[Any]]:
        """One trace's accepted inputs, a row a step, up to an event or its end."""
        batch, inputs, rows = Batch(self._recording, 1), self._inputs(range(trace, trace + 1)), list[list[Any]]()
        count, rounds = len(self.model.inputs), 8
        while len(rows) < self.plan.steps:
            accepted, stuck, *columns = (column[:, 0] for column in batch.advance(inputs, rounds))
            kept, happened = np.flatnonzero(accepted), until_event is not None and columns[count + until_event]
            if finished := happened is not False and happened.any():
                kept = kept[kept <= happened.argmax()]
            values = [column[kept].tolist() for column in columns[:count]]
            rows += [[column[n] for column in values] for n in range(len(kept))]
            if finished or stuck[-1]:
                break
            rounds = min(2 * rounds, 1 << 16)
        return rows

    def events_in(self, rows: list[list[Any]], exact: bool) -> set[int]:
        """The numbers of the events, as in `Tally`, that happen on given inputs."""
        if exact not in self._event_circuits:
            build, found = _plain(self.plan.step, exact, _events(self.plan))
            self._event_circuits[exact] = sliced(build.circuit(_happening(self.plan, build, found)))[0]
        interpreter = Interpreter(self._event_circuits[exact], exact, self.plan.bindings)
        return {event for row in rows for event, happens in enumerate(interpreter.step(row)) if happens}
