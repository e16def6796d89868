"""Replays a counterexample on the exact interpreter, from the step function and not from the solver's problem."""

from __future__ import annotations

from collections.abc import Container, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from msgspec.structs import replace

from lustre_py.deadlines import NEVER, Deadline, OutOfTime
from lustre_py.errors import NumberTooLarge, RunError, TraceTooLong
from lustre_py.flat.circuit import Kind, Op
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.recursion import called_by, definition_of, external_calls
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Cause, Claim, Flow, Premise, Role, StepFunction
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.kernel import build_kernel, counterexample_flows
from lustre_py.sim.long_runs import LongRun, behind, spare_steps
from lustre_py.sim.scalar import ScalarRun, with_calls_unknown
from lustre_py.traces.run_length import encoded, listed, mapped
from lustre_py.traces.table import NIL, Table
from lustre_py.verify.problem import Problem, Row

_TAKEN_AT_TIMES = (Cause.PRE, Cause.CURRENT, Cause.DIVISION, Cause.ARBITRARY)
_SHORT = 100  # steps; such a trace is replayed with no leap


def require_functions(problem: Problem, claim: Claim, rows: Sequence[Row], deadline: Deadline = NEVER) -> None:
    """A replay takes external results as given, so this checks that equal arguments gave equal results."""
    ops = problem.circuit.ops
    calls = [call for call in problem.applications if ops[call.result].kind != Kind.SELECT]  # not under a quantifier
    if not calls:
        return
    interpreter = Interpreter(with_outputs(problem.circuit, []), exact=True)
    values, results = interpreter.values, dict[tuple[Any, ...], Any]()
    for row in listed(rows):
        deadline.check()
        interpreter.step(problem.inputs_from(row))
        for a in calls:
            key = (a.function, *(values[ref] for ref in a.arguments))
            if values[a.ticks] and results.setdefault(key, values[a.result]) != values[a.result]:
                raise _does_not_replay(claim)


def replay(
    step: StepFunction,
    claim: Claim,
    unknowns: list[int],
    rows: Sequence[Row],
    shown: Sequence[Flow] = (),
    deadline: Deadline = NEVER,
    computed: Container[int] = (),
    recorded_always: Container[int] = (),
    left_out: Container[int] = (),
) -> Table:
    """The counterexample as a table, with a column for each undefined value that it depends on.

    The calls behind the `computed` unknowns are made, and get no column. Those `recorded_always` get one in any case.
    Those `left_out` are nil.
    """
    step = with_calls_unknown(step, but=computed)
    step = replace(step, assumptions=[claim for claim in step.assumptions if claim.premise is not Premise.INDUCTION])
    recursive = {op.extern.unknown for op in step.circuit.ops if definition_of(op)}
    rows = encoded(rows) if len(rows) > _SHORT else list(rows)
    everything = counterexample_flows(step, claim, shown)
    flows = behind(step, everything, [claim.flow]) if len(rows) > _SHORT else everything
    checks = [c.flow for c in [claim, *step.assumptions, *step.clocks]]
    # Every read of a collection has an undefined value behind it, which few failures need.
    every = [number for number in unknowns if number not in computed and number not in left_out]
    every = [number for number in every if number not in recursive]
    usual = [number for number in every if step.unknowns[number].cause is not Cause.ABSENT]
    fewest = [number for number in every if number in recorded_always]
    for given in map(list, dict.fromkeys(map(tuple, (fewest, usual, every)))):
        wanted, first = set(given), len(step.inputs)
        columns_of = [*range(first), *(first + n for n, number in enumerate(unknowns) if number in wanted)]
        recorded = flows + _unknown_flows(step, given)
        deadline.check()
        kernel = build_kernel(step, recorded + checks, True, given)
        if recursive and external_calls(called_by(kernel.circuit)):  # its values would not be the solver's
            raise RunError("a recursive function calls an imported one")
        own_rows = mapped(rows, partial(_picked, columns_of[: len(kernel.inputs)]))
        run = LongRun(ScalarRun(kernel), own_rows, deadline.check)
        holds, *assumed = run.cells[len(recorded) :]
        assumed, clocks = assumed[: len(step.assumptions)], assumed[len(step.assumptions) :]
        failed = holds[-1] is False and all(cell in (True, None) for column in assumed for cell in column)
        if failed and (given == every or not any(NIL in column for column in clocks)):
            if len(flows) < len(everything):
                with suppress(TraceTooLong, NumberTooLarge):  # then the flows that the claim does not read are left out
                    wider = everything + _unknown_flows(step, given)
                    kernel = build_kernel(step, wider, True, given)
                    most = 2 * run.computed + spare_steps(kernel)
                    run, recorded = LongRun(ScalarRun(kernel), own_rows, deadline.check, most), wider
            kept = [n for n, f in enumerate(recorded) if f.signal.role != Role.UNKNOWN or set(run.cells[n]) != {None}]
            is_exact = any(op.sort.is_real for op in step.circuit.ops)
            return run.table(kept, [recorded[number].signal for number in kept], is_exact)
    raise _does_not_replay(claim)


def _picked(columns: Sequence[int], row: Row) -> list[Any]:
    return list(map(row.get, columns))


def replay_by_name(
    step: StepFunction, claim: Claim, other: Table, shown: Sequence[Flow], deadline: Deadline
) -> Table | None:
    """The same failure on the inputs of another step function's counterexample, if they make one here too.

    The values of functions are not carried over: their arguments may differ here.
    """
    columns = {signal.name for signal in other.signals}
    read = {op.number for op in step.circuit.ops if op.kind == Kind.UNKNOWN}
    unknowns = [
        n for n in sorted(read) if step.unknowns[n].cause in _TAKEN_AT_TIMES and step.unknowns[n].name in columns
    ]
    signals = [flow.signal for flow in step.inputs] + [step.unknowns[number].signal for number in unknowns]
    rows = mapped(
        other.rows([signal.name for signal in signals]),
        lambda cells: {number: cell for number, cell in enumerate(cells) if cell is not None and cell is not NIL},
    )
    try:
        return replay(step, claim, unknowns, rows, shown, deadline)
    except (RunError, OutOfTime):
        return None


def _does_not_replay(claim: Claim) -> RunError:
    return RunError(
        f"internal error: the counterexample to `{claim.name}` does not replay", claim.span, "please report this"
    )


def _unknown_flows(step: StepFunction, given: list[int]) -> list[Flow]:
    """Each unknown as a flow, present at the steps where a `pre`, `current`, division or witness takes its value."""
    ops, wanted = step.circuit.ops, set(given)
    refs = {op.number: ref for ref, op in enumerate(ops) if op.kind == Kind.UNKNOWN and op.value in wanted}
    guards: dict[int, set[int]] = {ref: set() for ref in refs.values()}
    always = next(ref for ref, op in enumerate(ops) if op == Op(Kind.CONST, BOOL, (), True))
    for op in ops:
        for position, arg in enumerate(op.args):
            if arg in guards:
                guards[arg].add(op.args[0] if op.kind == Kind.ITE and position == 1 else always)
    flows = []
    for number in given:
        unknown, used = step.unknowns[number], guards[refs[number]]
        clock = min(used) if len(used) == 1 and unknown.cause in _TAKEN_AT_TIMES else always
        flows.append(Flow(unknown.signal, refs[number], clock, unknown.span))
    return flows
