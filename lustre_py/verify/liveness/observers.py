"""The observers that turn a question about infinite runs into an invariant."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, EQ, INPUT, LE, REGISTER, SUB, Op, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, zero
from lustre_py.flat.step import Claim, ClaimKind, Flow, StepFunction
from lustre_py.traces.table import LOOP_MARK


class Violation(Struct, frozen=True):
    """The runs on which, from some step on, all of `stay` are true, and each of `often` is true again and again."""

    step: StepFunction
    stay: tuple[Ref, ...]
    often: tuple[Ref, ...]

    @classmethod
    def of(cls, step: StepFunction, claim: Claim | None, assumed: Sequence[Claim]) -> Violation:
        """Without a claim, all the runs that meet what is assumed."""
        if step.assumptions:  # where an assertion is nil depends on flags, which a loop has to repeat too
            step, excused = excusing_nil(step, [claim] if claim else [])
            claim = excused[0] if claim else None
        build = Builder.extending(step.circuit)
        stay = [other.holds for other in assumed if other.kind is ClaimKind.SETTLES]
        often = [other.holds for other in assumed if other.kind is not ClaimKind.SETTLES]
        if claim:
            (often if claim.kind is ClaimKind.SETTLES else stay).append(build.not_(claim.holds))
        return cls(replace(step, circuit=build.circuit([])), tuple(stay), tuple(often))

    @property
    def reads(self) -> list[Ref]:
        """The operations that decide whether a run is one of them."""
        step, tied = self.step, [ref for t in self.step.ties for ref in (t.ticks, t.result, *t.arguments)]
        return cone(step.circuit, [*self.stay, *self.often, *(claim.holds for claim in step.assumptions), *tied])

    @property
    def state(self) -> list[Ref]:
        return [ref for ref in self.reads if self.step.circuit.ops[ref].kind == REGISTER]


class Rank(Struct, frozen=True):
    """A ranking function: `high - low`, which cannot go down by `least_drop` for ever while it is at least -1."""

    high: Ref
    low: Ref
    least_drop: int | Fraction


class Observer:
    """Adds to a copy of the step function. A round ends when each of `often` has been true since the last one did."""

    def __init__(self, violation: Violation) -> None:
        self.violation, self.step = violation, violation.step
        self.build = build = Builder.extending(violation.step.circuit)
        self.stays = build.and_(*violation.stay)
        if len(violation.often) < 2:
            self.ends_round = build.and_(self.stays, *violation.often)
            return
        seen = [build.register(BOOL, False) for _ in violation.often]
        so_far = list(map(build.or_, seen, violation.often))
        self.ends_round = build.and_(self.stays, *so_far)
        for register, value in zip(seen, so_far):
            build.connect(register, build.and_(self.stays, build.not_(self.ends_round), value))

    def _count(self, goes_on: Ref, counts: Ref) -> Ref:
        build, nought = self.build, self.build.const(INT, 0)
        before = build.register(INT, 0)
        more = build.op(ADD, before, build.const(INT, 1))
        build.connect(
            before, now := build.ite(goes_on, more if counts == goes_on else build.ite(counts, more, before), nought)
        )
        return now

    def rounds(self, ranks: Sequence[Rank] = ()) -> Ref:
        """k-liveness (Claessen and Sörensson): a violation has no end of rounds, so a bound on them rules it out.

        Counting starts again when a rank reaches a new low, and the later ranks then start afresh. In that
        lexicographic order, it can happen only finitely often.
        """
        build, earlier = self.build, self.build.false
        for rank in ranks:
            value = build.op(SUB, rank.high, rank.low)
            sort = build.sort(value)
            is_known, lowest = build.register(BOOL, False), build.register(sort, zero(sort))
            is_lower = build.op(LE, value, build.op(SUB, lowest, build.const(sort, rank.least_drop)))
            is_bounded = build.op(LE, build.const(sort, zero(sort) - 1), value)
            drops = build.and_(self.ends_round, is_bounded, build.implies(is_known, is_lower))
            build.connect(is_known, build.and_(self.stays, build.or_(drops, build.and_(is_known, build.not_(earlier)))))
            build.connect(lowest, build.ite(drops, value, lowest))
            earlier = build.or_(earlier, drops)
        return self._count(build.and_(self.stays, build.not_(earlier)), self.ends_round)

    def steps_in_this_round(self) -> Ref:
        return self._count(self.build.not_(self.ends_round), self.build.true)

    def at_most(self, count: Ref, bound: int, name: str) -> Claim:
        return Claim(name, self.build.op(LE, count, self.build.const(INT, bound)), self.build.true, self.step.span)

    def no_loop(self, length: int | None = None) -> Claim:
        """Liveness to safety (Biere, Artho and Schuppan). A new input marks the start of a loop.

        The claim fails when the state is the same again after a fair loop; or if a `length` is given, after that.
        """
        build, step = self.build, self.step
        marked = build.add(Op(INPUT, BOOL, (), len(step.inputs)))
        self.step = replace(step, inputs=[*step.inputs, Flow(LOOP_MARK, marked, build.true, step.span)])

        def so_far(condition: Ref) -> tuple[Ref, Ref]:
            before = build.register(BOOL, False)
            build.connect(before, now := build.or_(before, condition))
            return before, now

        was_inside, is_inside = so_far(marked)
        closes = [is_inside, build.not_(so_far(build.and_(is_inside, build.not_(self.stays)))[1])]
        if length is not None:
            closes.append(build.op(EQ, self._count(is_inside, build.true), build.const(INT, length)))
        else:
            closes += [so_far(build.and_(is_inside, ref))[1] for ref in self.violation.often]
            for ref in self.violation.state:
                register = build.registers[build.ops[ref].number]
                saved = build.register(register.sort, register.initial)
                build.connect(saved, at_start := build.ite(was_inside, saved, ref))
                closes.append(build.op(EQ, register.next, at_start))
        return Claim("no fair loop@", build.not_(build.and_(*closes)), build.true, step.span)

    def finished(self, claims: Sequence[Claim]) -> StepFunction:
        return replace(self.step, circuit=self.build.circuit([]), properties=list(claims), liveness=(), fairness=())
