"""Plans the few range checks that let unbounded integers live in fixed-width words.

Inputs and registers are checked against a limit well below the word's. Magnitudes then show that most sums
cannot overflow; only where one could are its operands checked too. A trace that fails a check is not wrong,
only too large for this width, and is run again in a wider one.
"""

from __future__ import annotations

from lustre_py.flat.circuit import ADD, CONST, CONVERT, DIV, ITE, MOD, MUL, NEG, REGISTER, SUB, Circuit, Ref
from lustre_py.flat.sorts import INT

Checks = dict[Ref, int]  # p: the value must lie in [-2**p, 2**p)
_ROUNDS_BEFORE_CHECKING = 3
STEPS_BETWEEN_SLOW_CHECKS = 1 << 27
_SMALL_GAIN = 1 << 20


class _TooWide(Exception):
    """A constant does not fit."""


def plan_checks(circuit: Circuit, bits: int) -> Checks | None:
    """None if the circuit cannot run in words of this size at all."""
    held = [abs(int(register.initial)) if register.sort == INT else 0 for register in circuit.registers]
    if max(held, default=0) >= 1 << _roomy(bits):  # it would be cut before any check saw it
        return None
    unbounded = 1 << bits
    try:
        for round_ in range(3 * _ROUNDS_BEFORE_CHECKING):
            checks, size = _magnitudes(circuit, bits, held)
            grown = [n for n, register in enumerate(circuit.registers) if size[register.next] > held[n]]
            if not grown:
                return checks
            for n in grown:
                held[n] = size[circuit.registers[n].next] if round_ < _ROUNDS_BEFORE_CHECKING else unbounded
        return _magnitudes(circuit, bits, [unbounded] * len(held))[0]
    except _TooWide:
        return None


def slow_registers(circuit: Circuit, checks: Checks) -> Checks:
    """The checks, among those for 64 bits, that need repeating only every `STEPS_BETWEEN_SLOW_CHECKS` steps.

    They are of registers that take only each other's values, plus small constants. In that many steps they pass their
    limit by a thousandth at most, and the magnitudes leave room for twice.
    """
    ops = circuit.ops
    slow = {ref: power for ref, power in checks.items() if ops[ref].kind == REGISTER and power == _roomy(64)}
    while slow:
        gain: dict[Ref, int] = {}  # by how much a value can exceed the largest slow register
        small: dict[Ref, int] = {}  # the magnitude of a choice among constants
        for ref, op in enumerate(ops):
            values = op.args[1:] if op.kind == ITE else op.args
            if op.sort != INT:
                continue
            if op.kind == CONST:
                gain[ref] = small[ref] = abs(int(op.constant))
            elif ref in slow:
                gain[ref] = 0
            elif op.kind in (ITE, NEG):
                for known in (gain, small):
                    if all(value in known for value in values):
                        known[ref] = max(known[value] for value in values)
            elif op.kind in (ADD, SUB) and all(value in gain for value in values) and small.keys() & set(values):
                gain[ref] = sum(gain[value] for value in values)
        gains = {ref: gain.get(circuit.registers[ops[ref].number].next, _SMALL_GAIN) for ref in slow}
        if max(gains.values()) < _SMALL_GAIN:
            break
        slow = {ref: power for ref, power in slow.items() if gains[ref] < _SMALL_GAIN}
    return slow


def _roomy(bits: int) -> int:
    return bits - (6 if bits > 16 else 4)


def _magnitudes(circuit: Circuit, bits: int, held: list[int]) -> tuple[Checks, list[int]]:
    ops, checks = circuit.ops, Checks()
    largest, roomy, half = 1 << bits - 2, _roomy(bits), (bits - 2) // 2
    size = [0] * len(ops)

    def narrow(ref: Ref, power: int) -> None:
        if size[ref] > 1 << power:
            if ops[ref].kind == CONST:
                raise _TooWide
            checks[ref], size[ref] = power, 1 << power

    for ref, op in enumerate(ops):
        if op.sort != INT:
            continue
        if op.kind == CONST:
            size[ref] = abs(int(op.constant))
            narrow(ref, bits - 2)
        elif op.kind in (ADD, SUB):
            if sum(size[arg] for arg in op.args) > largest:
                for arg in op.args:
                    narrow(arg, bits - 3 if ops[arg].kind == CONST else roomy)
            size[ref] = sum(size[arg] for arg in op.args)
        elif op.kind == MUL:
            small, large = sorted(op.args, key=lambda arg: (ops[arg].kind != CONST, size[arg]))
            if size[small] * size[large] > largest:
                if ops[small].kind != CONST:
                    narrow(small, half)
                narrow(large, (largest // size[small]).bit_length() - 1)
            size[ref] = size[small] * size[large]
        elif op.kind in (NEG, DIV):
            size[ref] = size[op.args[0]]
        elif op.kind == MOD:
            size[ref] = size[op.args[1]]
        elif op.kind == ITE:
            size[ref] = max(size[op.args[1]], size[op.args[2]])
        else:
            source_bits = (ops[op.args[0]].sort.bits or bits) if op.kind == CONVERT else bits
            size[ref] = held[op.number] if op.kind == REGISTER else 1 << source_bits
            narrow(ref, roomy)
    return checks, size
