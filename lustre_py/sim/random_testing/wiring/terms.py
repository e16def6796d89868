"""Symbolic work on one step of a circuit: what a term reads, substitution, and the root of a linear equation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, AND, DIV, ITE, MUL, NEG, NOT, OR, SUB, Kind, Ref
from lustre_py.flat.meaning import meaning
from lustre_py.flat.sorts import Sort

Inputs = int  # a set of input numbers, as bits
_Line = tuple[Ref, Ref]  # slope and intercept


def members(inputs: Inputs) -> Iterator[int]:
    while inputs:
        lowest = inputs & -inputs
        yield lowest.bit_length() - 1
        inputs ^= lowest


class Terms:
    """`unknowns` has the operation of each input that may be computed. Registers and other inputs count as known."""

    def __init__(self, build: Builder, unknowns: Mapping[int, Ref]) -> None:
        self.build, self.unknowns = build, unknowns
        self.number_of = {ref: number for number, ref in unknowns.items()}
        self._reads: list[Inputs] = []

    def reads(self, ref: Ref) -> Inputs:
        reads, ops = self._reads, self.build.ops
        for new in range(len(reads), ref + 1):
            found = 1 << self.number_of[new] if new in self.number_of else 0
            for arg in ops[new].args:
                found |= reads[arg]
            reads.append(found)
        return reads[ref]

    def reading(self, roots: Iterable[Ref], inputs: Inputs) -> list[Ref]:
        """The operations under the roots that depend on these inputs, in order."""
        seen = {root for root in roots if self.reads(root) & inputs}
        pending, reads, ops = list(seen), self._reads, self.build.ops
        while pending:
            for arg in ops[pending.pop()].args:
                if arg not in seen and reads[arg] & inputs:
                    seen.add(arg)
                    pending.append(arg)
        return sorted(seen)

    def substituted(self, roots: Sequence[Ref], values: Mapping[int, Ref], unless: Ref = 0) -> list[Ref]:
        """All at once, so a value may read the input that it replaces. Results may be wrong where `unless` holds."""
        read = 0
        for root in roots:
            read |= self.reads(root)
        known = self.implied_by_not(unless)
        moved = {self.unknowns[n]: self._taken(values[n], known) for n in members(read) if n in values}
        for ref in self.reading(roots, sum(1 << self.number_of[ref] for ref in moved)):
            if (op := self.build.ops[ref]).args:
                moved[ref] = self.build.make(op.kind, op.sort, tuple([moved.get(a, a) for a in op.args]), op.value)
        return [moved.get(root, root) for root in roots]

    def implied_by_not(self, condition: Ref) -> dict[Ref, bool]:
        """The values that some terms must have where the condition is false."""
        known, pending = dict[Ref, bool](), [(condition, False)]
        while pending:
            ref, value = pending.pop()
            if ref not in known:
                known[ref], op = value, self.build.ops[ref]
                if op.kind in (NOT, AND if value else OR):
                    pending += [(arg, value != (op.kind == NOT)) for arg in op.args]
        return known

    def _taken(self, ref: Ref, known: Mapping[Ref, bool]) -> Ref:
        while (op := self.build.ops[ref]).kind == ITE and op.args[0] in known:
            ref = op.args[1 if known[op.args[0]] else 2]
        return ref

    def number(self, sort: Sort, value: int | Fraction) -> Ref:
        return self.build.const(sort, Fraction(value) if sort.is_real else value)

    def root(self, comparison: Ref, number: int, locally: bool = False) -> Ref | None:
        """The value of an input that makes the two sides equal, or nearly so for integers, if they are linear in it.

        `locally` also takes a choice that depends on the input, and goes by the branch of its present value.
        """
        sides, unknown = self.build.ops[comparison].args, self.unknowns[number]
        for side, other in (sides, sides[::-1]):
            if side == unknown and not self.reads(other) >> number & 1:
                return other
        sort, lines = self.build.sort(unknown), dict[Ref, _Line]()
        zero = self.number(sort, 0)
        for ref in self.reading(sides, 1 << number):
            op = self.build.ops[ref]
            operands = op.args[1:] if op.kind == ITE else op.args
            is_linear = all(arg in lines or not self.reads(arg) >> number & 1 for arg in operands)
            is_linear &= op.sort == sort and (op.kind != ITE or locally or not self.reads(op.args[0]) >> number & 1)
            if ref == unknown:
                lines[ref] = self.number(sort, 1), zero
            elif is_linear and (line := self._line(ref, [lines.get(arg, (zero, arg)) for arg in operands], zero)):
                lines[ref] = line
        if any(side not in lines and self.reads(side) >> number & 1 for side in sides):
            return None
        left, right = (lines.get(side, (zero, side)) for side in (sides if sides[0] in lines else sides[::-1]))
        slope = self._arithmetic(SUB, left[0], right[0])
        return None if slope == zero else self._arithmetic(DIV, self._arithmetic(SUB, right[1], left[1]), slope)

    def _line(self, ref: Ref, operands: list[_Line], zero: Ref) -> _Line | None:
        op, do = self.build.ops[ref], self._arithmetic
        if op.kind == NEG:
            return do(SUB, zero, operands[0][0]), do(SUB, zero, operands[0][1])
        if op.kind not in (ITE, ADD, SUB, MUL, DIV):
            return None
        (a, b), (c, d) = operands
        if op.kind == ITE:
            return self.build.ite(op.args[0], a, c), self.build.ite(op.args[0], b, d)
        if op.kind in (ADD, SUB):
            return do(op.kind, a, c), do(op.kind, b, d)
        if c == zero and (op.kind == MUL or op.sort.is_real):
            return do(op.kind, a, d), do(op.kind, b, d)
        return (do(MUL, b, c), do(MUL, b, d)) if a == zero and op.kind == MUL else None

    def _arithmetic(self, kind: Kind, a: Ref, b: Ref) -> Ref:
        """The builder leaves doubles alone, but here a slope must come out as the constant that it is."""
        sort, x, y = self.build.sort(a), self.build.value(a), self.build.value(b)
        if y == (0 if kind in (ADD, SUB) else 1) or (x == 0 and kind in (MUL, DIV)):
            return a
        if (kind, x) in ((ADD, 0), (MUL, 1)) or (kind, y) == (MUL, 0):
            return b
        if sort.is_real and x is not None and y:
            return self.number(sort, meaning(kind, sort)(x, y))
        return self.build.op(kind, a, b)
