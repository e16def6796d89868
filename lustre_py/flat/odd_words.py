"""Computes machine integers of unusual widths in the next width that processors have."""

from __future__ import annotations

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ITE, REGISTER, Circuit, Kind, Op, Ref
from lustre_py.flat.passes import rebuilt
from lustre_py.flat.sorts import NATIVE_WORDS, Sort


def container(sort: Sort) -> Sort | None:
    """The sort that holds its values: itself unless it is such an integer, and none if it is wider than all."""
    if not sort.is_word:
        return sort
    fitting = (word for word in NATIVE_WORDS if word.is_signed == sort.is_signed)
    return next((word for word in fitting if word.bits >= sort.bits), None)


def in_native_words(circuit: Circuit) -> tuple[Circuit, dict[Ref, Ref]] | None:
    """Also where each operation went. None if there is nothing to do, or some integer is too wide."""
    words = {sort: container(sort) for sort in {op.sort for op in circuit.ops}}
    if None in words.values() or all(sort == word for sort, word in words.items()):
        return None
    build, held = Builder(keep_nil=True), list[tuple[Ref, Ref]]()

    def widened(op: Op, _ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        if (word := words[op.sort]) == op.sort or word is None:
            return None
        if op.kind == REGISTER:
            register = circuit.registers[op.number]
            held.append((build.register(word, register.initial), register.next))
            return held[-1][0]
        result = build.make(op.kind, word, args, op.value)
        if op.kind == ITE:
            return result
        spare = build.const(word, word.bits - op.sort.bits)
        return build.op(Kind.SHR, build.op(Kind.SHL, result, spare), spare)

    result, moved = rebuilt(build, circuit, widened)
    for register, old_next in held:
        build.connect(register, moved[old_next])
    return result, moved
