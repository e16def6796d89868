"""Follows the sources of a fault, by the simulator's rules for a nil, to where a run shows them."""

from __future__ import annotations

from functools import cached_property

from lustre_py.errors import UsageError
from lustre_py.flat.arrays.binding import Free, free_variables, selected, tabulated
from lustre_py.flat.arrays.shown import shows_taint
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, Op, Ref, is_unbounded
from lustre_py.flat.dataflow import Readers
from lustre_py.flat.sorts import BOOL, array_sort
from lustre_py.flat.step import StepFunction
from lustre_py.flat.taint import Flags, Taint


class Spread:
    def __init__(self, step: StepFunction, build: Builder) -> None:
        """`build` extends the step's circuit."""
        self._step, self._build = step, build
        # What a run shows, or acts on, each with the condition under which it does.
        self._observed = [(flow.value, flow.clock) for flow in step.outputs]
        self._observed += [(flow.clock, build.true) for flow in step.outputs]
        self._observed += [(claim.holds, build.true) for claim in [*step.properties, *step.assumptions, *step.clocks]]
        self.roots = [ref for pair in self._observed for ref in pair]
        self.readers = Readers(step.circuit, self.roots)

    def taint(self, sources: Flags, nil: Flags | None = None, wrong: Flags | None = None) -> Taint:
        """`sources` says when each is tainted, and the other two are as for `Taint`."""
        circuit = self._step.circuit
        taint = Taint(self._build, circuit, nil, wrong)
        for ref in self.readers.reached(sources):
            op = circuit.ops[ref]
            taint.visit(ref, op.args, sources.get(ref))
            if op.kind == CALL and not op.extern.pure and any(arg in taint.flags for arg in op.args):
                self._keep_in_state(taint, ref, op)
        taint.close()
        return taint

    def seen(self, taint: Taint, nil: Flags) -> Ref:
        build = self._build
        return build.or_(
            *(
                build.and_(build.not_(nil.get(clock, build.false)), clock, shows_taint(taint, value))
                for value, clock in self._observed
                if value in taint.flags
            )
        )

    def _keep_in_state(self, taint: Taint, ref: Ref, call: Op) -> None:
        """An imported node may store a wrong argument, and a nil one makes it miss a step. Only a reset undoes that."""
        build, (ticks, fresh, *arguments) = self._build, call.args
        variables = list(self._free[ref]) if self._free else []  # under a binder, each index has its own instance
        if any(build.sort(variable).is_array for variable in variables):
            message = "--faults cannot follow a cell into an imported node that defines the cell's own array"
            raise UsageError(message, self._step.unknowns[call.extern.unknown].span, "give the array a known size")
        before = build.register(array_sort([build.sort(variable) for variable in variables], BOOL), False)
        enters = build.and_(ticks, build.or_(*(taint.anywhere(taint[argument]) for argument in arguments)))
        kept = build.and_(build.not_(fresh), selected(build, before, variables))
        spoilt = build.or_(taint[ticks], taint[fresh], enters, kept)
        build.connect(before, tabulated(build, variables, spoilt))
        taint.flags[ref] = taint.throughout(call.sort, build.or_(taint.anywhere(taint[ref]), kept))

    @cached_property
    def _free(self) -> list[Free]:
        return free_variables(self._step.circuit) if is_unbounded(self._step.circuit) else []
