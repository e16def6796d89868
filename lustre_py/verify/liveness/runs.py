"""Runs on from a trace that waits, by repeating its last inputs: into a lasso, a longer wait, or an endless one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.errors import NumberTooLarge, TraceTooLong
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, CALL, EQ, INPUT, REGISTER, UNKNOWN, Op, Ref, Scalar, is_unbounded
from lustre_py.flat.meaning import size_in_bits
from lustre_py.flat.passes import copy_into
from lustre_py.flat.sorts import INT
from lustre_py.flat.step import Claim, Flow, Role, ScalarType, Signal, StepFunction
from lustre_py.sim.kernel import AlarmKind, build_kernel
from lustre_py.sim.long_runs import played
from lustre_py.sim.scalar import ScalarRun, with_calls_unknown
from lustre_py.traces.run_length import Repeated
from lustre_py.traces.table import NIL, Table
from lustre_py.verify.liveness.observers import Observer, Violation
from lustre_py.verify.replay import replay

Rows = Repeated[Sequence[Any]]  # the inputs, and then the undefined values
_LONGEST_CYCLE, _PATIENCE, _LARGEST_BITS, _ENDLESS, _LONGEST_ROUND = 6, 400, 2000, 10**15, 64


class Loop(Struct, frozen=True):
    """After `stem`, the inputs of `cycle` repeat. Unless it `closes`, the state never does, and may yet get out."""

    stem: Rows
    cycle: Rows
    closes: bool


class Wait(Struct, frozen=True):
    rows: Rows
    rounds: int


def can_run(violation: Violation) -> bool:
    """A function must give equal results for equal arguments, and repeated results would not."""
    step, ops = violation.step, violation.step.circuit.ops
    if step.ties or is_unbounded(step.circuit):
        return False
    return not any(ops[ref].kind == CALL and ops[ref].extern.pure for ref in violation.reads)


class Runs:
    """In exact arithmetic. A loop has to be one of `violation`, and a wait is `counted` in the rounds of another."""

    def __init__(self, violation: Violation, counted: Violation) -> None:
        self._violation, self._counted = violation, counted
        observer = Observer(violation)
        build, stays = observer.build, observer.stays
        bounded = observer.at_most(observer.steps_in_this_round(), _LONGEST_ROUND * _LONGEST_CYCLE, "")
        counter = Observer(replace(counted, step=replace(counted.step, circuit=build.circuit([]))))
        watched = [counter.rounds(), stays, bounded.holds, *violation.often, *violation.state]
        step = excusing_nil(with_calls_unknown(counter.finished([])))[0]
        ops, read = step.circuit.ops, {*violation.reads, *counted.reads}
        self._unknowns = sorted({ops[ref].number for ref in read if ops[ref].kind == UNKNOWN})
        flows = [Flow(Signal("", ScalarType(ops[ref].sort), Role.LOCAL), ref, 1, step.span) for ref in watched]
        self._kernel = build_kernel(replace(step, clocks=[]), flows, True, self._unknowns)
        self._broken = [alarm.raised for alarm in self._kernel.alarms if alarm.kind is AlarmKind.ASSERTION]

    def continuations(self, table: Table, deadline: Deadline) -> Iterator[Loop | Wait]:
        fill = ScalarRun(self._kernel).filled
        given = table.rows([signal.name for signal in self._kernel.inputs])
        rows: Rows = given.map(lambda row: fill([None if cell is NIL else cell for cell in row]))
        ends: list[int] = []  # of the latest rounds; the first run fills this
        tried: list[list[Any]] = []
        for guess in range(1, _LONGEST_CYCLE + 3):
            back = guess - _LONGEST_CYCLE
            length = guess if back <= 0 else ends[-1] - ends[-1 - back] if len(ends) > back else 0
            if not 0 < length <= len(rows) or not deadline.left:
                continue
            cycle = rows.after(len(rows) - length)
            start = list(islice(cycle, _LONGEST_ROUND))
            if length > len(start) or not any(start == other * (length // len(other)) for other in tried):
                tried.append(start)
                with suppress(NumberTooLarge, TraceTooLong):
                    yield from self._repeating(rows, cycle, ends if guess == 1 else [], deadline)

    def _repeating(self, stem: Rows, cycle: Rows, ends: list[int], deadline: Deadline) -> Iterator[Loop | Wait]:
        # Rows that are written out are not leapt over, so that a short loop is seen before a leap goes round it.
        written_out = list(cycle) * (_LONGEST_ROUND // len(cycle)) if len(cycle) < _LONGEST_ROUND else []
        rows: Rows = Repeated([stem, *written_out, Repeated(cycle.parts, _ENDLESS // len(cycle) * cycle.times)])
        run = ScalarRun(self._kernel)
        fair, probes = len(self._violation.often), [probe.value for probe in self._kernel.probes]
        visits: dict[tuple[Scalar, ...], tuple[int, list[int]]] = {}  # the step, and how often each condition had held
        held, most, left, before = [0] * fair, 0, _PATIENCE, 0
        for steps in played(run, rows, []):
            rounds, stays, is_fair, *rest = (run.outputs[output] for output in probes)
            state, is_on = tuple(rest[fair:]), steps > len(stem)
            start, then = visits.setdefault(state, (steps - 1, held))
            if start < steps - 1 and all(now > old for now, old in zip(held, then)):
                yield Loop(rows.prefix(start), rows.prefix(steps - 1).after(start), True)
                return
            if any(map(run.is_set, self._broken)) or (is_on and (rounds < most or not is_fair)):
                # A leap may have led up to this step, so the count is read from the run before it.
                yield from self._wait(rows.prefix(steps - 1)) if is_on else ()
                return
            visits = visits if stays else {}
            held = [count + is_true for count, is_true in zip(held, rest)]
            ends += [steps] if rounds > before and not is_on else []
            most = before = rounds
            left -= is_on
            if not left or not deadline.left or max(map(size_in_bits, state), default=0) > _LARGEST_BITS:
                yield Wait(rows.prefix(steps), rounds)
                break
        yield Loop(stem, cycle, False)

    def _wait(self, rows: Rows) -> Iterator[Wait]:
        run, output = ScalarRun(self._kernel), self._kernel.probes[0].value
        last = rows.after(len(rows) - 1)
        for _ in played(run, Repeated([rows.prefix(len(rows) - 1), last]), []):
            pass
        yield Wait(rows, run.outputs[output])

    def closed(self, loop: Loop) -> StepFunction:
        """The program after the stem, on the inputs of the cycle. Its one property says that the loop is for ever."""
        run, circuit, step = ScalarRun(self._kernel), self._kernel.circuit, self._violation.step
        for _ in played(run, loop.stem, []):
            pass
        build, cycle = Builder(exact=True), list(loop.cycle)
        phase, last = build.register(INT, 0), build.const(INT, len(cycle) - 1)
        build.connect(
            phase, build.ite(build.op(EQ, phase, last), build.const(INT, 0), build.op(ADD, phase, build.const(INT, 1)))
        )

        def scripted(op: Op, _: Ref, __: tuple[Ref, ...]) -> Ref | None:
            if op.kind != INPUT:
                return None
            value = build.const(op.sort, cycle[0][op.number])
            for position, row in enumerate(cycle):
                value = build.ite(
                    build.op(EQ, phase, build.const(INT, position)), build.const(op.sort, row[op.number]), value
                )
            return value

        moved = copy_into(build, circuit, scripted)
        for ref in (ref for ref in moved if circuit.ops[ref].kind == REGISTER):
            build.start_at(moved[ref], run.interpreter.state[circuit.ops[ref].number])
        kept = [moved[circuit.outputs[probe.value]] for probe in self._kernel.probes[1:3]]
        kept += [build.not_(moved[circuit.outputs[output]]) for output in self._broken]
        claim = Claim("kept for ever", build.and_(*kept), build.true, step.span)
        return StepFunction(step.name, step.span, build.circuit([]), [], [], [], [claim], [], [], [], [], [])

    def replayed(self, found: Loop | Wait, shown: Sequence[Flow], deadline: Deadline) -> Table:
        """On the step function, with an observer that checks what is claimed of the rows."""
        count = len(self._violation.step.inputs)
        if isinstance(found, Wait):
            observer = Observer(self._counted)
            claim = observer.at_most(observer.rounds(), found.rounds - 1, "shorter@")
            rows = found.rows.map(lambda row: dict(enumerate(row)))
        else:
            observer = Observer(self._violation)
            claim = observer.no_loop(None if found.closes else len(found.cycle))

            def marked(part: Rows, mark: bool) -> Repeated[dict[int, Any]]:
                return part.map(lambda row: dict(enumerate([*row[:count], mark, *row[count:]])))

            parts = (marked(found.stem, False), marked(found.cycle, True))
            rows = Repeated([part for part in parts if len(part)])
        step, (claim,) = excusing_nil(observer.finished([claim]), [claim])
        return replay(step, claim, self._unknowns, rows, shown, deadline)
