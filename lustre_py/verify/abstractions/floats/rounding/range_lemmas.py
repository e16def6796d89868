"""States the ranges of the interval analysis as properties, for the kernel to prove without leaning on any of them.

A rounded result is any number of which two rules hold. Rounding is monotone, and goes to the nearest double, so it
stays on the side of each end of a range that the exact result is nearest to. And no double lies between neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import CALL, CONST, INPUT, Op, Ref
from lustre_py.flat.ieee import Format
from lustre_py.flat.sorts import BOOL, INT, NUMBERS, REAL
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.abstractions.floats.bounds import Bounds, Facts, range_of_port
from lustre_py.verify.abstractions.floats.model import Model, as_step
from lustre_py.verify.abstractions.floats.ranges import INF, Range, everything
from lustre_py.verify.abstractions.floats.rounding.error_model import ErrorModel, Precision
from lustre_py.verify.abstractions.floats.rounding.rationals import Double


def range_lemmas(step: StepFunction, model: Model, bounds: Bounds, roots: Sequence[Ref]) -> StepFunction:
    """Its properties say that each operation that the roots read is within its range."""
    free = _FreeRounding(model, _Unbounded(_known_outright(model, bounds), {}), roots, Precision(True, nonlinear=True))
    terms, ops = free.terms, model.circuit.ops
    ends = {ref: {bounds.of[ref].low, bounds.of[ref].high} for ref in free.doubles}
    refs = {ops[ref]: ref for ref in free.live}
    facts = [free.is_within(ref, values) for ref, values in bounds.given.items() if ref in free.plain]
    for op, operands, result in (derivation for derivation in bounds.derivations if derivation[0] in refs):
        for ref, values in zip([*op.args, refs[op]], [*operands, result]):
            ends.get(ref, set()).update((values.low, values.high))
        if op.kind == CALL:  # what is promised of the C library
            inside = terms.and_(*map(free.is_within, op.call_arguments, operands[2:]))
            facts.append(terms.implies(inside, free.is_within(refs[op], result)))
    facts += [
        fact for ref, marks in ends.items() if not terms.is_constant(free.plain[ref]) for fact in free.rules(ref, marks)
    ]
    lemmas = dict.fromkeys(free.is_within(ref, bounds.of[ref]) for ref in free.live)
    claims = [Claim("a range", ref, terms.true, step.span) for ref in lemmas if ref != terms.true]
    return as_step(step, model, terms, free.plain, claims, facts, [], terms.choices)


class _Unbounded(Struct):
    of: list[Range]
    given: Facts


def _known_outright(model: Model, bounds: Bounds) -> list[Range]:
    """The ranges of the inputs' types, and the values of expressions of constants."""
    found, constants = list[Range](), set[Ref]()
    for ref, op in enumerate(model.circuit.ops):
        if op.kind == CONST or (op.args and constants.issuperset(op.args) and bounds.of[ref].is_point):
            constants.add(ref)
        own = range_of_port(model.ports[op.number]) if op.kind == INPUT else everything(op.sort)
        found.append(bounds.of[ref] if ref in constants else own)
    return found


class _FreeRounding(ErrorModel):
    def _rounded(self, ref: Ref, op: Op, exact: Ref) -> Ref:
        return self.terms.choice(REAL)

    def _held(self, op: Op, values: Range) -> Double:
        """The step of an induction starts in any state, but no number is both infinities."""
        held = super()._held(op, values)
        return replace(held, down=self.terms.and_(held.down, self.terms.not_(held.up)))

    def _clamped(self, value: Ref, values: Range, format: Format) -> Ref:
        """The `rules` say as much, and are simpler for a solver."""
        return value if values.finite(format).size == format.largest else super()._clamped(value, values, format)

    def rules(self, ref: Ref, marks: set[float]) -> Iterator[Ref]:
        terms, value, exact = self.terms, self.plain[ref], self.unrounded.get(ref)
        format = self._format(ref)
        for side in (1, -1):
            signed = terms.times(side, value)
            yield terms.le(signed, terms.number(format.largest))
            own = (format.nearest(side * mark) for mark in marks)  # the rules hold only of numbers of the format
            for mark in sorted(mark for mark in own if -format.largest <= mark < format.largest):
                above, is_below = format.above(mark), terms.le(signed, terms.number(mark))
                yield terms.or_(is_below, terms.le(terms.number(above), signed))
                if exact is not None:
                    is_even = Fraction(mark) / Fraction(format.ulp(mark)) % 2 == 0  # a tie goes to the even one
                    middle = terms.number((Fraction(mark) + Fraction(above)) / 2)
                    yield terms.implies((terms.le if is_even else terms.lt)(terms.times(side, exact), middle), is_below)

    def is_within(self, ref: Ref, values: Range) -> Ref:
        terms, value, sort = self.terms, self.plain[ref], self._ops[ref].sort
        if sort == BOOL:
            return terms.eq(value, terms.const(BOOL, bool(values.low))) if values.is_point else terms.true
        if sort not in NUMBERS:
            return terms.true
        number = terms.number if sort.is_real else lambda end: terms.const(INT, end)
        tests = [terms.le(number(values.low), value)] if abs(values.low) < INF else [int(values.low < 0)]
        tests += [terms.le(value, number(values.high))] if abs(values.high) < INF else [int(values.high > 0)]
        if sort == INT:
            return terms.and_(*tests)
        double = self.doubles[ref]
        as_number = terms.ite(double.down, int(values.low == -INF), terms.and_(*tests))
        return terms.ite(double.nan, int(values.nan), terms.ite(double.up, int(values.high == INF), as_number))
