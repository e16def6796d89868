"""A problem without its arrays, for the engines that know only scalars. What they prove of it holds of the original."""

from __future__ import annotations

from lustre_py.flat.arrays.binding import free_variables
from lustre_py.flat.circuit import CONST, INPUT, REGISTER, Circuit, Kind, Op, Register
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.verify.problem import Problem

_UNUSED = Op(CONST, BOOL, (), False)


def without_arrays(problem: Problem) -> Problem:
    """Each cell that is read, and each quantifier, is one more input. Operations and registers keep their numbers."""
    circuit, inputs, ops = problem.circuit, list(problem.inputs), list[Op]()
    free = free_variables(circuit)
    for ref, op in enumerate(circuit.ops):
        if op.kind == REGISTER and op.sort.is_array:
            op = Op(REGISTER, BOOL, (), op.number)
        elif op.sort.is_array or free[ref]:
            op = _UNUSED
        elif op.kind in (Kind.SELECT, Kind.FORALL):
            op = Op(INPUT, op.sort, (), len(inputs))
            inputs.append(Signal(f"read {ref}", ScalarType(op.sort), Role.UNKNOWN))
        ops.append(op)
    inputs = [Signal(s.name, ScalarType(BOOL), s.role) if s.type.layout else s for s in inputs]
    registers = [Register(BOOL, False, 0) if r.sort.is_array else r for r in circuit.registers]
    is_gone = [op.sort.is_array or bool(bound) for op, bound in zip(circuit.ops, free)]
    applications = [a for a in problem.applications if not any(is_gone[ref] for ref in (a.result, *a.arguments))]
    watched = [ref for ref, op in enumerate(circuit.ops) if op.kind == REGISTER and not op.sort.is_array]
    scalar = Circuit(ops, registers, [*circuit.outputs, *watched])
    return Problem(scalar, inputs, problem.properties, problem.assumptions, applications, watched=watched)
