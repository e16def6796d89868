"""Pure transformations of circuits. None recurses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from lustre_py.deadlines import checkpoint
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, ITE, OR, REGISTER, Circuit, Op, Ref, Register

# Given an operation, its old position and its new arguments, gives its replacement, or None to copy it.
Rule = Callable[[Op, Ref, tuple[Ref, ...]], Ref | None]
_LARGE = 1024  # operations; a small circuit is finished even past a deadline


def cone(circuit: Circuit, roots: Iterable[Ref], through_registers: bool = True) -> list[Ref]:
    """The operations that the roots depend on, in order."""
    ops, registers = circuit.ops, circuit.registers
    if len(ops) > _LARGE:
        checkpoint()
    seen = set(roots)
    pending = list(seen)
    while pending:
        op = ops[pending.pop()]
        for arg in (registers[op.number].next,) if op.kind == REGISTER and through_registers else op.args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen)


def influenced(circuit: Circuit, sources: Iterable[Ref]) -> set[Ref]:
    """The operations that depend on the sources, in this step or a later one."""
    seen = set(sources)
    if not seen:
        return seen
    users: list[list[Ref]] = [[] for _ in circuit.ops]
    for ref, op in enumerate(circuit.ops):
        for arg in (circuit.registers[op.number].next,) if op.kind == REGISTER else op.args:
            users[arg].append(ref)
    pending = list(seen)
    while pending:
        for user in users[pending.pop()]:
            if user not in seen:
                seen.add(user)
                pending.append(user)
    return seen


def deciding(ops: Sequence[Op], values: Sequence[Any], roots: Iterable[Ref]) -> list[Ref]:
    """The dynamic slice of one step, in order: the operations that gave the roots their `values`."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        op = ops[ref := pending.pop()]
        args = op.args
        if op.kind == ITE:
            args = args[0], args[1 if values[args[0]] else 2]
        elif op.kind in (AND, OR) and values[ref] == (op.kind == OR):
            args = (args[0 if values[args[0]] == values[ref] else 1],)
        pending += [arg for arg in args if arg not in seen]
        seen.update(args)
    return sorted(seen)


def copy_into(build: Builder, circuit: Circuit, rule: Rule | None = None) -> dict[Ref, Ref]:
    """Copy the cone of the outputs into a builder, and return where each operation went."""
    moved: dict[Ref, Ref] = {}
    to_connect = []
    for ref in cone(circuit, circuit.outputs):
        op = circuit.ops[ref]
        args = tuple([moved[arg] for arg in op.args])
        new = rule(op, ref, args) if rule else None
        if new is None and op.kind == REGISTER:
            register = circuit.registers[op.number]
            new = build.register(register.sort, register.initial)
            to_connect.append((new, register.next))
        moved[ref] = build.make(op.kind, op.sort, args, op.value) if new is None else new
    for new, old_next in to_connect:
        build.connect(new, moved[old_next])
    return moved


def rebuilt(build: Builder, circuit: Circuit, rule: Rule | None = None) -> tuple[Circuit, dict[Ref, Ref]]:
    moved = copy_into(build, circuit, rule)
    return build.circuit(moved[ref] for ref in circuit.outputs), moved


def sliced(circuit: Circuit) -> tuple[Circuit, dict[Ref, Ref]]:
    """Only what the outputs depend on, and where each kept operation went."""
    kept = cone(circuit, [0, 1, *circuit.outputs])  # false and true stay first, as in every builder
    moved = {ref: position for position, ref in enumerate(kept)}
    ops, registers = [], list[Register]()
    for ref in kept:
        op = circuit.ops[ref]
        if op.kind == REGISTER:
            register = circuit.registers[op.number]
            ops.append(Op(REGISTER, op.sort, (), len(registers)))
            registers.append(Register(register.sort, register.initial, moved[register.next]))
        else:
            ops.append(Op(op.kind, op.sort, tuple([moved[arg] for arg in op.args]), op.value))
    return Circuit(ops, registers, [moved[ref] for ref in circuit.outputs]), moved


def compose(first: dict[Ref, Ref], second: dict[Ref, Ref]) -> dict[Ref, Ref]:
    return {old: second[middle] for old, middle in first.items() if middle in second}


def with_outputs(circuit: Circuit, outputs: Iterable[Ref]) -> Circuit:
    return replace(circuit, outputs=list(outputs))
