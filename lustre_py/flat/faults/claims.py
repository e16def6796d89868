"""Adds to a step function a property for each place where a run can go wrong in a way that is seen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.arrays.shown import shows_taint
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import UNKNOWN, Ref, is_unbounded
from lustre_py.flat.dataflow import unguarded_nils
from lustre_py.flat.faults.conditions import arithmetic_wraps, cast_wraps, is_finite, leaves_the_doubles
from lustre_py.flat.faults.owners import owners
from lustre_py.flat.faults.spread import Spread
from lustre_py.flat.nil import casts_a_real
from lustre_py.flat.step import Cause, Claim, ClaimKind, StepFunction
from lustre_py.flat.taint import Flags, Taint
from lustre_py.source import Span

_PROMISES = {
    Cause.DIVISION: "nonzero_divisor",
    Cause.INDEX: "index_in_range",
    Cause.ABSENT: "key_present",
    Cause.SELECTOR: "right_constructor",
    Cause.RECURSION: "returns",
    Cause.PRE: "initialised",
    Cause.CURRENT: "initialised",
    Cause.UNDEFINED: "defined",
}
_LISTED_EVEN_IF_UNSEEN = (Cause.DIVISION, Cause.INDEX)
_MOST_OPERATIONS_FOLLOWED = 100_000  # each fault is followed apart, so the work can be quadratic


class _Fault(Struct, frozen=True):
    name: str
    span: Span
    gives_nil: bool  # or else a wrong number


def with_faults(step: StepFunction, on_doubles: bool) -> StepFunction:
    build = Builder.extending(step.circuit)
    return with_claims(step, build, _claims(step, build, on_doubles))


def with_claims(step: StepFunction, build: Builder, claims: Iterable[Claim]) -> StepFunction:
    """They follow the stated properties, in source order, under names that nothing else has."""
    ordered = sorted(claims, key=lambda claim: (claim.span.source.name, claim.span.start, claim.name, claim.span.end))
    counts, named = Counter(claim.name for claim in step.properties), []
    for claim in ordered:
        name = claim.name
        while counts[name]:
            counts[claim.name] += 1
            name = f"{claim.name}#{counts[claim.name]}"
        counts[name] += 1
        named.append(claim if name == claim.name else replace(claim, name=name, stated_as=claim.name))
    return replace(step, circuit=build.circuit([]), properties=[*step.properties, *named])


def _claims(step: StepFunction, build: Builder, on_doubles: bool) -> Iterator[Claim]:
    spread, faults = Spread(step, build), dict[_Fault, dict[Ref, Ref]]()
    unguarded, showing = unguarded_nils(step, spread.roots)
    nils = list(_nils(step, build, set(unguarded)))
    for fault, ref, condition in [*nils, *_wrong_numbers(step, build, spread.readers.live, on_doubles)]:
        faults.setdefault(fault, {}).update({} if condition == build.false else {ref: condition})
    build.keep_nil = False  # only flags follow, and it is no loss if one is defined more often

    def together(chosen: Iterable[_Fault]) -> Flags:
        return {ref: condition for fault in chosen for ref, condition in faults[fault].items()}

    every_nil = spread.taint(together(fault for fault in faults if fault.gives_nil))
    nil = every_nil.flags
    wrong = spread.taint(together(fault for fault in faults if not fault.gives_nil), nil).flags
    apart = list(faults)
    if is_unbounded(step.circuit):  # each read of a collection could be nil, and each claim costs quantifiers
        yield from _by_observer(step, every_nil, showing)
        undefined = {fault for fault, _, _ in nils}
        apart = [fault for fault in faults if fault not in undefined]
    followed, rest = 0, list[_Fault]()
    for fault in apart:
        if followed > _MOST_OPERATIONS_FOLLOWED and faults[fault]:
            rest.append(fault)
            continue
        taint = spread.taint(faults[fault], nil, None if fault.gives_nil else wrong)
        followed += len(taint.flags)
        yield Claim(fault.name, build.not_(spread.seen(taint, nil)), build.true, fault.span, ClaimKind.FAULT)
    if rest:
        values = spread.taint(together(fault for fault in rest if fault.gives_nil), nil)
        numbers = spread.taint(together(fault for fault in rest if not fault.gives_nil), nil, wrong)
        holds = build.not_(build.or_(spread.seen(values, nil), spread.seen(numbers, nil)))
        yield Claim(f"no_other_fault@{step.span.position}", holds, build.true, step.span, ClaimKind.FAULT)


def _nils(step: StepFunction, build: Builder, unguarded: set[Ref]) -> Iterator[tuple[_Fault, Ref, Ref]]:
    for ref, op in enumerate(step.circuit.ops):
        if op.kind != UNKNOWN:
            continue
        if ref in unguarded or step.unknowns[op.number].cause in _LISTED_EVEN_IF_UNSEEN:
            unknown = step.unknowns[op.number]
            name = f"{unknown.prefix}{_PROMISES[unknown.cause]}@{unknown.span.position}"
            yield _Fault(name, unknown.span, True), ref, build.true if ref in unguarded else build.false


def _wrong_numbers(
    step: StepFunction, build: Builder, live: list[Ref], on_doubles: bool
) -> Iterator[tuple[_Fault, Ref, Ref]]:
    owner, tests = owners(step), {"cast_in_range": cast_wraps, "no_wrap": arithmetic_wraps}
    tests |= {"finite": leaves_the_doubles} if on_doubles else {}
    for ref in live:
        span = owner[ref].span
        for promise, test in tests.items():
            if (condition := test(build, ref)) != build.false:
                yield _Fault(owner[ref].title(promise), span, False), ref, condition
        if on_doubles and casts_a_real(step.circuit, ref):
            is_nil = build.not_(is_finite(build, build.ops[ref].args[0]))
            yield _Fault(owner[ref].title("cast_of_finite"), span, True), ref, is_nil


def _by_observer(step: StepFunction, nil: Taint, showing: set[Ref]) -> Iterator[Claim]:
    """One claim for each output and each other claim that may show a nil, from whatever source."""
    build, claims = nil.build, [*step.owed, *step.assumptions, *step.clocks]
    for flow in [*step.outputs, *(replace(claim.flow, clock=build.true) for claim in claims)]:
        if flow.value in showing:
            holds = build.not_(build.and_(flow.clock, shows_taint(nil, flow.value)))
            yield Claim(f"{flow.name}.not_nil@{flow.span.position}", holds, build.true, flow.span, ClaimKind.FAULT)
