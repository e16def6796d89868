"""Folds arithmetic on real constants as a run would compute it, so that the C does not test a constant divisor."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, CALL, CONST, ITE, OR, Circuit, Op, Ref
from lustre_py.flat.sorts import BOOL


def with_constants_folded(circuit: Circuit) -> Circuit:
    """Operations, registers and outputs keep their places, so no field of a struct goes or changes its name.

    Integers are left alone: the places of their range checks are part of what `--numbers c` proves.
    """
    scratch, ops, same = Builder(on_doubles=True), list[Op](), list[Ref]()
    for ref, op in enumerate(circuit.ops):
        ops.append(op := replace(op, args=tuple([same[arg] for arg in op.args])))
        same.append(ref)
        known = [ops[arg] for arg in op.args if ops[arg].kind == CONST]
        if not known or op.kind == CALL or not (op.sort is BOOL or op.sort.is_real):
            continue
        if op.kind == ITE and ops[op.args[0]].kind == CONST:
            same[ref] = op.args[1 if ops[op.args[0]].value else 2]
        elif len(known) == len(op.args):
            result = scratch.ops[scratch.make(op.kind, op.sort, tuple(map(scratch.add, known)))]
            ops[ref] = result if result.kind == CONST else op
        elif op.kind in (AND, OR):
            constant, other = sorted(op.args, key=lambda arg: ops[arg].kind != CONST)
            same[ref] = constant if ops[constant].value == (op.kind == OR) else other
    registers = [replace(register, next=same[register.next]) for register in circuit.registers]
    return Circuit(ops, registers, [same[ref] for ref in circuit.outputs])
