"""The abstractions of a model on doubles, from cheap to exact, and the claims that each suits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from lustre_py.deadlines import Deadline
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CONST, DIV, EQ, INPUT, LE, MUL, REGISTER, Ref
from lustre_py.flat.passes import cone, influenced
from lustre_py.flat.sorts import NUMBERS
from lustre_py.flat.step import Claim
from lustre_py.traces.run_length import listed
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Abstraction, Spurious
from lustre_py.verify.abstractions.floats.bounds import Bounds, envelope, range_of_port
from lustre_py.verify.abstractions.floats.doubles import Doubles
from lustre_py.verify.abstractions.floats.model import as_step
from lustre_py.verify.abstractions.floats.ranges import Range
from lustre_py.verify.abstractions.floats.rounding.error_model import ErrorModel, Precision
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Origin, Problem, Row, pose
from lustre_py.verify.proof import Bounded, Proof
from lustre_py.verify.settings import Settings

COARSE = Precision()
ENVELOPED = Precision(enveloped=True)
FINE = Precision(fine=True, anchors=4, peers=2)
FINEST = Precision(fine=True, anchors=10, peers=6, nonlinear=True)
UNROUNDED = Precision(fine=True, nonlinear=True, rounds=False)


def methods(doubles: Doubles, settings: Settings) -> list[Abstraction]:
    is_bit_precise = settings.bit_precise and not {"bmc", "kind"}.isdisjoint(settings.engines or ["kind"])
    model, has_reals = doubles.model, doubles.has_reals
    circuit, ops = model.circuit, model.circuit.ops
    products = (ref for ref, op in enumerate(ops) if op.sort.is_real and op.kind in (MUL, DIV))
    nonlinear = influenced(circuit, (ref for ref in products if all(ops[x].kind != CONST for x in ops[ref].args)))
    unbounded = influenced(circuit, envelope(model, doubles.bounds))

    def is_plain(number: int) -> bool:
        """Its range decides it, so it need not wait for a hard one."""
        return doubles.bounds.of[model.holds[number]].is_point

    def is_apart(number: int) -> bool:
        """A counter that does overflow would keep any proof of several claims from ending."""
        return doubles.is_late(number) and not is_plain(number)

    def gave_up(method: Abstraction, number: int) -> bool:
        return doubles.claims[number].name in method.spent

    coarse = Rounding(doubles, COARSE, lambda n: not is_apart(n))
    fine = Rounding(doubles, FINE, lambda n: gave_up(coarse, n) or has_reals(n))
    return [
        Rounding(doubles, COARSE, is_plain),
        coarse,
        doubles,
        Rounding(doubles, ENVELOPED, lambda n: has_reals(n) and model.holds[n] in unbounded),
        fine,
        Rounding(doubles, FINEST, lambda n: has_reals(n) and (gave_up(fine, n) or model.holds[n] in nonlinear)),
        Rounding(doubles, UNROUNDED, lambda n: has_reals(n) and gave_up(fine, n)),
        BitPrecise(doubles, lambda n: has_reals(n) and is_bit_precise),
        Rounding(doubles, COARSE, is_apart, one_by_one=True),
    ]


class _Method(Abstraction):
    """Its proofs count. Its traces are only suggestions, near which a run on doubles may fail."""

    def __init__(self, doubles: Doubles, suits: Callable[[int], bool], one_by_one: bool) -> None:
        super().__init__()
        self._doubles, self._suits, self._one_by_one, self._bounds = doubles, suits, one_by_one, doubles.bounds

    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        claims = [c for n, c in enumerate(self._doubles.claims) if self.wants(ledger, c.name) and self._suits(n)]
        return [[claim] for claim in claims] if self._one_by_one or not claims else [claims]

    def _note(self, claims: Sequence[Claim], goals: list[Ref], lemmas: dict[str, Ref]) -> None:
        self._numbers, self._given = [self._doubles.numbers[claim.name] for claim in claims], list(lemmas)
        self._roots = [*goals, *self._doubles.model.assumptions, *lemmas.values()]
        self._doubles.goals |= {claim.name: goal for claim, goal in zip(claims, goals)}

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        if isinstance(found, Bounded):
            return found
        return self._doubles.lifted(found, self._bounds, self._roots, self._given)

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        return self._doubles.near(self._numbers[number], listed(rows), deadline)


class Rounding(_Method):
    """Rationals, with an input that chooses each rounding error."""

    def __init__(
        self, doubles: Doubles, precision: Precision, suits: Callable[[int], bool], one_by_one: bool = False
    ) -> None:
        super().__init__(doubles, suits, one_by_one)
        self._precision = precision

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin]:
        doubles, model, lemmas = self._doubles, self._doubles.model, self._doubles.lemmas(ledger)
        goals = [(model.owed if self._precision.fine else model.holds)[doubles.numbers[c.name]] for c in claims]
        self._note(claims, goals, lemmas)
        # 0.0 and -0.0 are one rational, but external code can tell them apart.
        ties = [tie for tie in model.ties if all(not model.circuit.ops[ref].sort.is_real for ref in tie.arguments)]
        self._roots += [ref for tie in ties for ref in (tie.ticks, tie.result, *tie.arguments)]
        if self._precision.enveloped:
            self._bounds = Bounds(model, deadline, envelope(model, doubles.bounds))
        self._errors = errors = ErrorModel(model, self._bounds, self._roots, self._precision, deadline)
        terms, at = errors.terms, errors.plain
        posed = [Claim(c.name, terms.and_(at[g], errors.keeps_envelope), 1, c.span) for c, g in zip(claims, goals)]
        step = as_step(doubles.step, model, terms, at, posed, [at[ref] for ref in lemmas.values()], ties, terms.choices)
        return pose(step, posed, deadline)

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        return super().lift(found) if self._precision.rounds else Bounded(0)

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        ops, rows = self._errors.terms.ops, [dict(row) for row in listed(rows)]
        for port, double in self._errors.inputs.items():
            for flag, value in ((double.down, -math.inf), (double.up, math.inf), (double.nan, math.nan)):
                for row in rows if flag else ():
                    row.update({port: value} if row.get(ops[flag].number) else {})
        found = super().concretise(number, rows, deadline)
        # There the trace may only show that a register leaves its envelope.
        return Spurious() if isinstance(found, Spurious) and self._precision.enveloped else found


class BitPrecise(_Method):
    """The theory of floating point. Each claim goes alone, since every operation in a query is dear."""

    def __init__(self, doubles: Doubles, suits: Callable[[int], bool]) -> None:
        super().__init__(doubles, suits, one_by_one=True)

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin]:
        doubles, model, circuit = self._doubles, self._doubles.model, self._doubles.model.circuit
        goals = [model.owed[doubles.numbers[claim.name]] for claim in claims]
        own = set(cone(circuit, goals))

        def adds_arithmetic(lemma: Ref) -> bool:
            return any(circuit.ops[r].args and circuit.ops[r].sort.is_real for r in set(cone(circuit, [lemma])) - own)

        lemmas = {name: ref for name, ref in doubles.lemmas(ledger).items() if not adds_arithmetic(ref)}
        self._note(claims, goals, lemmas)
        build, facts = Builder.extending(circuit), list(lemmas.values())
        for ref in cone(circuit, self._roots):
            if (op := circuit.ops[ref]).kind in (INPUT, REGISTER) and op.sort in NUMBERS:
                values = range_of_port(model.ports[op.number]) if op.kind == INPUT else self._bounds.of[ref]
                facts.append(_is_within(build, ref, values))
        posed = [Claim(claim.name, goal, 1, claim.span) for claim, goal in zip(claims, goals)]
        step = as_step(doubles.step, model, build, {ref: ref for ref in range(len(circuit.ops))}, posed, facts, [], [])
        return pose(step, posed, deadline, on_doubles=True)


def _is_within(build: Builder, ref: Ref, values: Range) -> Ref:
    sort = build.sort(ref)
    low, high = (
        build.const(sort, Fraction(end) if sort.is_real else end) if abs(end) < math.inf else ref
        for end in (values.low, values.high)
    )
    is_inside = build.and_(build.op(LE, low, ref), build.op(LE, ref, high))
    return build.implies(build.op(EQ, ref, ref), is_inside) if values.nan else is_inside
