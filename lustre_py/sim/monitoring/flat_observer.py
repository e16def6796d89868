"""Watches claims on the step function. A value that the log lacks is nil, and spreads as any nil does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import COMPARISONS, CONST, EQ, INPUT, REGISTER, UNKNOWN, Op, Ref, Register
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Cause, Claim, Flow, Role, ScalarType, Signal, StepFunction, Unknown
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import build_kernel, require_bindings
from lustre_py.sim.monitoring.observer import Observed, Watched
from lustre_py.traces.pacing import Inputs
from lustre_py.traces.trace import Array, Column, storage

_MOST_SHOWN = 300
_FLAG = Signal("", ScalarType(BOOL), Role.INPUT)


def _with_holes(step: StepFunction, flows: Sequence[Flow], exact: bool) -> tuple[StepFunction, list[Flow]]:
    """After the inputs come a flag for each, which makes it nil, and one that makes the whole state nil.

    A comparison with NaN is nil too, since it is false whichever way it is asked.
    """
    build, unknowns, count = Builder(keep_nil=True), list(step.unknowns), len(step.inputs)
    flags = [build.add(Op(INPUT, BOOL, (), count + number)) for number in range(count + 1)]
    moved: list[Ref] = []

    def nil_where(condition: Ref, value: Ref) -> Ref:
        unknowns.append(Unknown("", 1, ScalarType(sort := build.sort(value)), Cause.UNDEFINED, step.span))
        return build.ite(condition, build.add(Op(UNKNOWN, sort, (), len(unknowns) - 1)), value)

    def is_nan(refs: Sequence[Ref]) -> Ref:
        reals = [ref for ref in refs if build.sort(ref).is_real and build.ops[ref].kind != CONST and not exact]
        return build.not_(build.and_(*(build.op(EQ, ref, ref) for ref in reals)))

    for op in step.circuit.ops:
        args = tuple(moved[arg] for arg in op.args)
        new = build.add(replace(op, args=args))
        if op.kind == INPUT:
            new = nil_where(build.or_(flags[op.number], is_nan([new])), new)
        elif op.kind == REGISTER:
            new = nil_where(flags[-1], new)
        elif op.kind in COMPARISONS and (condition := is_nan(args)) != build.false:
            new = nil_where(condition, new)
        moved.append(new)
    build.registers += [Register(r.sort, r.initial, moved[r.next]) for r in step.circuit.registers]
    inputs = [Flow(flow.signal, moved[flow.value], build.true, flow.span) for flow in step.inputs]
    inputs += [Flow(_FLAG, flag, build.true, step.span) for flag in flags]
    bare = replace(step, circuit=build.circuit([]), inputs=inputs, unknowns=unknowns, assumptions=[], clocks=[])
    return bare, [replace(flow, value=moved[flow.value], clock=moved[flow.clock]) for flow in flows]


class FlatObserver:
    def __init__(
        self, step: StepFunction, claims: Sequence[Claim], bindings: Bindings, exact: bool, engine: str, shows: bool
    ) -> None:
        step = split_maths_contracts(step, bindings)[0]
        self._inputs, self._engine, self._exact = [flow.signal for flow in step.inputs], engine, exact
        self.watched = [Watched(claim.name, claim.kind, claim.span) for claim in claims]
        self.watched += [Watched(claim.name, claim.kind, claim.span, True) for claim in step.assumptions]
        ops, roots = step.circuit.ops, [ref for claim in claims for ref in (claim.holds, claim.active)]
        read = {ops[ref].number for ref in cone(step.circuit, roots) if ops[ref].kind == INPUT}
        self.unneeded = step.drawable | {s.name for number, s in enumerate(self._inputs) if number not in read}
        flows = [replace(claim.flow, clock=1) for claim in [*claims, *step.assumptions]]
        self._has_trigger = [claim.trigger is not None for claim in [*claims, *step.assumptions]]
        flows += [Flow(_FLAG, c.trigger, 1, c.span) for c in [*claims, *step.assumptions] if c.trigger is not None]
        own_first = sorted([*step.inputs, *step.flows], key=lambda flow: bool(flow.signal.instance))
        flows += list({flow.name: flow for flow in own_first}.values())[:_MOST_SHOWN] if shows else []
        self._kernel = build_kernel(*_with_holes(step, flows, exact), exact)
        require_bindings(step, self._kernel.circuit, bindings)
        self._runnable = Runnable(self._kernel.circuit, exact, bindings)

    def start(self, expected_steps: int) -> Callable[[Inputs], Observed]:
        return partial(self._advance, Batch(self._runnable, 1, self._engine, expected_steps))

    def _advance(self, batch: Batch, given: Inputs) -> Observed:
        never, always = np.zeros((given.steps, 1), bool), np.ones((given.steps, 1), bool)
        unlogged, lost = (never if mask is None else mask[:, None] for mask in (given.unlogged, given.lost))
        columns = {column.signal.name: column for column in given.columns}
        values, holes = list[Array](), list[Array]()
        for signal in self._inputs:
            if column := columns.get(signal.name):
                values.append(column.values)
                holes.append(never if (missing := column.missing) is None else missing)
            elif parts := [c for c in given.columns if signal.name.endswith("?") and signal.name in c.signal.clock]:
                values.append(~np.logical_and.reduce([never if c.absent is None else c.absent for c in parts]))
                holes.append(unlogged)
            else:
                values.append(self._blank(signal, given.steps))
                holes.append(always)
        outputs = batch.advance([*values, *holes, lost], given.steps)
        found = [
            Column(p.signal, *(None if output is None else outputs[output] for output in (p.value, p.nil, p.absent)))  # type: ignore[arg-type]
            for p in self._kernel.probes
        ]
        rest = iter(found[len(self.watched) :])
        return Observed(
            found[: len(self.watched)], [next(rest) if has else None for has in self._has_trigger], list(rest)
        )

    def _blank(self, signal: Signal, steps: int) -> Array:
        sort = signal.type.sort
        return np.full(
            (steps, 1), "" if sort == Sort.TEXT else 0, object if self._exact and sort.is_real else storage(sort)
        )
