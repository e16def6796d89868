"""Follows the sources of a fault, by the simulator's rules for a nil, to where a run shows them."""

from __future__ import annotations

from lustre_py.flat.arrays.binding import for_all, selected, substituted
from lustre_py.flat.arrays.shown import shows_taint
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, EQ, Kind, Op, Ref
from lustre_py.flat.dataflow import Readers
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import StepFunction
from lustre_py.flat.taint import Flags, Taint


class Spread:
    def __init__(self, step: StepFunction, build: Builder) -> None:
        """`build` extends the step's circuit."""
        self._step, self._build = step, build
        # What a run shows, or acts on, each with the condition under which it does.
        self._observed = [(flow.value, flow.clock) for flow in step.outputs]
        self._observed += [(flow.clock, build.true) for flow in step.outputs]
        self._observed += [(claim.holds, build.true) for claim in [*step.owed, *step.assumptions, *step.clocks]]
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
            if op.kind == Kind.FIX:
                taint.flags[ref] = self._sparing_induction(taint, taint[ref])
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
        before = build.register(BOOL, False)
        enters = build.and_(ticks, build.or_(*(taint.anywhere(taint[argument]) for argument in arguments)))
        kept = build.and_(build.not_(fresh), before)
        build.connect(before, build.or_(taint[ticks], taint[fresh], enters, kept))
        taint.flags[ref] = taint.throughout(call.sort, build.or_(taint.anywhere(taint[ref]), kept))

    def _sparing_induction(self, taint: Taint, fixed_point: Ref) -> Ref:
        """The same flags, in a form that a solver can see through where no taint passes from cell to cell.

        There is one solution. So if a second round of iteration changes nothing, the first round has found it.
        """
        build, (variable, body) = self._build, self._build.ops[fixed_point].args
        once = substituted(build, body, {variable: build.const(build.sort(body), False)})
        twice = substituted(build, body, {variable: once})
        keys = [taint.variable(sort) for sort in build.sort(body).keys]
        is_stable = for_all(build, keys, build.op(EQ, selected(build, once, keys), selected(build, twice, keys)))
        return build.ite(is_stable, once, fixed_point)
