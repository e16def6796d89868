"""Rewrites a problem so that random inputs can satisfy its equalities, which they would hardly ever do by chance."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CONST, EQ, INPUT, Circuit, Op, Ref
from lustre_py.flat.passes import influenced, sliced
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.preprocess.conjuncts import conjuncts
from lustre_py.verify.preprocess.equations import definitions, substituted
from lustre_py.verify.problem import Problem, Row

_MOST_EQUATIONS = 32


class Steered:
    """Each input that is compared with a flow gets a switch, which makes it equal that flow.

    Registers keep their numbers. The maths functions are computed, so the assumptions about their results are left out.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = self._original = problem
        self.moved: Sequence[Ref] = range(len(problem.circuit.ops))  # where each operation went
        self._completion: Circuit | None = None
        if problem.applications:
            self.problem = _with_maths(problem) if self.is_faithful else problem
            return
        ops = problem.circuit.ops
        equalities = [
            (ref, True)
            for ref, op in enumerate(ops)
            if op.kind == EQ and ops[op.args[0]].sort != BOOL and all(ops[arg].kind != CONST for arg in op.args)
        ]
        if wanted := dict(list(definitions(ops, equalities).items())[:_MOST_EQUATIONS]):
            self._add_switches(wanted)

    @property
    def is_faithful(self) -> bool:
        """Whether its runs are real ones: false if the results of some function would have to be drawn at random."""
        ops, calls = self._original.circuit.ops, self._original.applications
        in_order = all(a.name and ops[a.result].kind == INPUT and a.result > max(a.ticks, *a.arguments) for a in calls)
        return in_order and len({a.result for a in calls}) == len(calls)

    def _add_switches(self, wanted: dict[Ref, Ref]) -> None:
        problem = self._original
        build, signals, defined = Builder.extending(problem.circuit), list(problem.inputs), dict[Ref, Ref]()
        for ref, other in wanted.items():
            signal = problem.inputs[build.ops[ref].number]
            signals += [Signal(f"{signal.name} steered", ScalarType(BOOL), Role.INPUT), signal]
            switch = build.add(Op(INPUT, BOOL, (), len(signals) - 2))
            defined[ref] = build.ite(switch, other, build.add(Op(INPUT, build.sort(ref), (), len(signals) - 1)))
        build, moved = substituted(build.circuit([]), [], defined)
        properties, assumptions = ([moved[ref] for ref in refs] for refs in (problem.properties, problem.assumptions))
        circuit, self.moved = build.circuit([]), moved
        self.problem = replace(problem, circuit=circuit, inputs=signals, properties=properties, assumptions=assumptions)
        self._inputs = {op.number: moved[ref] for ref, op in enumerate(problem.circuit.ops) if op.kind == INPUT}
        self._completion = sliced(build.circuit(self._inputs.values()))[0]

    def unsteered(self, rows: Sequence[Row]) -> list[Row]:
        """The same run, exactly, as inputs of the original problem."""
        if self._original.applications and self.is_faithful:
            from lustre_py.verify.abstractions.libm.running import with_true_results

            return with_true_results(self._original, rows)
        if self._completion is None:
            return list(rows)
        interpreter = Interpreter(self._completion, exact=True)
        return [dict(zip(self._inputs, interpreter.step(self.problem.inputs_from(row)))) for row in rows]


def _with_maths(problem: Problem) -> Problem:
    from lustre_py.verify.abstractions.libm.running import with_maths_calls

    build = Builder.extending(with_maths_calls(problem))
    computed = influenced(problem.circuit, [application.result for application in problem.applications])
    kept = [(ref, value) for ref, value in conjuncts(build.ops, problem.assumptions) if ref not in computed]
    assumptions = [ref if value else build.not_(ref) for ref, value in kept]
    return replace(problem, circuit=build.circuit([]), assumptions=assumptions)
