"""Solves assumptions for inputs. Tools that compose contracts wire their components with such equations."""

from __future__ import annotations

from collections.abc import Container, Sequence

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CONST, EQ, INPUT, REGISTER, Circuit, Op, Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.verify.preprocess.conjuncts import Literal


def definitions(ops: Sequence[Op], assumed: Sequence[Literal]) -> dict[Ref, Ref]:
    """For some inputs, an operation that each must equal. None depends on itself within a step."""
    found: dict[Ref, Ref] = {}
    read: set[Ref] = set()  # by the definitions; skipping these keeps a long chain from taking quadratic time
    for ref, value in assumed:
        op = ops[ref]
        if op.kind == INPUT:
            found.setdefault(ref, int(value))  # false and true come first in a circuit
        elif op.kind == EQ and value:
            a, b = (_followed(found, arg) for arg in op.args)
            # Declared inputs come first, and are the ones to keep.
            for target, source in sorted([(a, b), (b, a)], key=lambda pair: -_rank(ops[pair[0]])):
                if ops[target].kind != INPUT:
                    continue
                reached = _reached(ops, found, source, () if target in read else read)
                if target not in reached:
                    found[target] = source
                    read |= reached
                    break
    return found


def _rank(op: Op) -> int:
    return op.number if op.kind == INPUT else -1


def _followed(found: dict[Ref, Ref], ref: Ref) -> Ref:
    while ref in found:
        ref = found[ref]
    return ref


def _reached(ops: Sequence[Op], found: dict[Ref, Ref], root: Ref, skipped: Container[Ref]) -> set[Ref]:
    seen, pending = {root}, [root]
    while pending:
        if (ref := pending.pop()) in skipped:
            continue
        news = [arg for arg in ((found[ref],) if ref in found else ops[ref].args) if arg not in seen]
        seen.update(news)
        pending += news
    return seen


def substituted(circuit: Circuit, assumed: Sequence[Literal], defined: dict[Ref, Ref]) -> tuple[Builder, list[Ref]]:
    """Where each operation went, in a circuit whose inputs have given way to their definitions.

    Registers keep their numbers. What reads an assumed condition reads its value, but the condition itself is computed.
    """
    ops, build = circuit.ops, Builder(exact=True)
    registers = [build.register(register.sort, register.initial) for register in circuit.registers]
    known = {ref: int(value) for ref, value in assumed if ops[ref].kind != CONST and ops[ref].sort == BOOL}
    moved = [-1] * len(ops)
    for root in range(len(ops)):
        pending = [root]
        while pending:
            op = ops[ref := pending[-1]]
            needed = (defined[ref],) if ref in defined else op.args
            if missing := [arg for arg in needed if moved[arg] < 0]:
                pending += missing
                continue
            pending.pop()
            if ref in defined:
                moved[ref] = moved[defined[ref]]
            elif op.kind == REGISTER:
                moved[ref] = registers[op.number]
            elif moved[ref] < 0:
                moved[ref] = build.make(op.kind, op.sort, tuple([known.get(a, moved[a]) for a in op.args]), op.value)
    for ref, register in zip(registers, circuit.registers):
        build.connect(ref, known.get(register.next, moved[register.next]))
    return build, moved
