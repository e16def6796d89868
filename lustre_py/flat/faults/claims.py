"""Adds to a step function a property for each place where a run can go wrong in a way that is seen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import UsageError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, CONVERT, INPUT, UNKNOWN, Ref, is_unbounded
from lustre_py.flat.faults.conditions import arithmetic_wraps, cast_wraps, is_finite, leaves_the_doubles
from lustre_py.flat.faults.owners import owners
from lustre_py.flat.faults.taint import Flags, Spread, observed
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.sorts import INT, REAL
from lustre_py.flat.step import Cause, Claim, ClaimKind, StepFunction
from lustre_py.source import Span

_PROMISES = {
    Cause.DIVISION: "nonzero_divisor",
    Cause.INDEX: "index_in_range",
    Cause.ABSENT: "key_present",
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
    claims = _of_collections(step, build) if is_unbounded(step.circuit) else _of_scalars(step, build, on_doubles)
    return with_claims(step, build, claims)


def with_claims(step: StepFunction, build: Builder, claims: Iterable[Claim]) -> StepFunction:
    """They follow the stated properties, in source order, under names that nothing else has."""
    ordered = sorted(claims, key=lambda claim: (claim.span.source.name, claim.span.start, claim.name))
    counts, named = Counter(claim.name for claim in step.properties), []
    for claim in ordered:
        name = claim.name
        while counts[name]:
            counts[claim.name] += 1
            name = f"{claim.name}#{counts[claim.name]}"
        counts[name] += 1
        named.append(claim if name == claim.name else replace(claim, name=name, stated_as=claim.name))
    return replace(step, circuit=build.circuit([]), properties=[*step.properties, *named])


def _of_scalars(step: StepFunction, build: Builder, on_doubles: bool) -> Iterator[Claim]:
    spread, faults = Spread(step, build), dict[_Fault, dict[Ref, Ref]]()
    for fault, ref, condition in [*_nils(step, build), *_wrong_numbers(step, build, spread.live, on_doubles)]:
        faults.setdefault(fault, {}).update({} if condition == build.false else {ref: condition})

    def together(chosen: Iterable[_Fault]) -> Flags:
        return {ref: condition for fault in chosen for ref, condition in faults[fault].items()}

    nil = spread.flags(together(fault for fault in faults if fault.gives_nil), {}, {})
    wrong = spread.flags(together(fault for fault in faults if not fault.gives_nil), nil, {})
    followed, rest = 0, list[_Fault]()
    for fault, sources in faults.items():
        if followed > _MOST_OPERATIONS_FOLLOWED and sources:
            rest.append(fault)
            continue
        flags = spread.flags(sources, nil, {} if fault.gives_nil else wrong)
        followed += len(flags)
        yield Claim(fault.name, build.not_(spread.seen(flags, nil)), build.true, fault.span, ClaimKind.FAULT)
    if rest:
        nils = spread.flags(together(fault for fault in rest if fault.gives_nil), nil, {})
        numbers = spread.flags(together(fault for fault in rest if not fault.gives_nil), nil, wrong)
        holds = build.not_(build.or_(spread.seen(nils, nil), spread.seen(numbers, nil)))
        yield Claim(f"no_other_fault@{step.span.position}", holds, build.true, step.span, ClaimKind.FAULT)


def _nils(step: StepFunction, build: Builder) -> Iterator[tuple[_Fault, Ref, Ref]]:
    watched = with_outputs(step.circuit, [ref for pair in observed(step) for ref in pair])
    unguarded = {op.number for op in drop_unseen_unknowns(watched, Builder(keep_nil=True))[0].ops if op.kind == UNKNOWN}
    for ref, op in enumerate(step.circuit.ops):
        if op.kind != UNKNOWN or (unknown := step.unknowns[op.number]).cause not in _PROMISES:
            continue
        if op.number in unguarded or unknown.cause in _LISTED_EVEN_IF_UNSEEN:
            name = f"{unknown.prefix}{_PROMISES[unknown.cause]}@{unknown.span.position}"
            yield _Fault(name, unknown.span, True), ref, build.true if op.number in unguarded else build.false


def _wrong_numbers(
    step: StepFunction, build: Builder, live: list[Ref], on_doubles: bool
) -> Iterator[tuple[_Fault, Ref, Ref]]:
    owner, tests = owners(step), {"cast_in_range": cast_wraps, "no_wrap": arithmetic_wraps}
    tests |= {"finite": leaves_the_doubles} if on_doubles else {}
    for ref in live:
        op, span = build.ops[ref], owner[ref].span
        for promise, test in tests.items():
            if (condition := test(build, ref)) != build.false:
                yield _Fault(owner[ref].title(promise), span, False), ref, condition
        if on_doubles and (op.kind, op.sort) == (CONVERT, INT) and build.sort(op.args[0]) == REAL:
            yield _Fault(owner[ref].title("cast_of_finite"), span, True), ref, build.not_(is_finite(build, op.args[0]))


def _of_collections(step: StepFunction, build: Builder) -> Iterator[Claim]:
    """A nil can lie in any cell of a table, so here the property belongs to the place where it is seen."""
    ops, watched = step.circuit.ops, [claim.flow for claim in [*step.properties, *step.assumptions, *step.clocks]]
    watched = step.outputs + [replace(flow, clock=build.true) for flow in watched]
    scratch, owner = Builder.extending(step.circuit), owners(step)
    for ref in Spread(step, scratch).live:
        if scratch.or_(cast_wraps(scratch, ref), arithmetic_wraps(scratch, ref)) != scratch.false:
            message = "--faults cannot follow a machine integer that may wrap in a node with unbounded collections"
            raise UsageError(message, owner[ref].span, "give the arrays and quantifiers known bounds")
    inputs = {op.number: ref for ref, op in enumerate(ops) if op.kind == INPUT}
    given = {op.extern.unknown: ref for ref, op in enumerate(ops) if op.kind == CALL}
    given |= {
        op.number: ref
        for ref, op in enumerate(ops)
        if op.kind == UNKNOWN and step.unknowns[op.number].cause not in _PROMISES
    }
    build.exact = True
    found = copy_with_nil(build, with_outputs(step.circuit, [flow.value for flow in watched]), inputs, given)
    for flow, (_, nil) in zip(watched, found):
        if nil != build.false:
            holds = build.not_(build.and_(flow.clock, nil))
            yield Claim(f"{flow.name}.not_nil@{flow.span.position}", holds, build.true, flow.span, ClaimKind.FAULT)
