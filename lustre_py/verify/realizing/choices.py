"""Asks of each `any` whether it has a value wherever the program around it needs one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import BOOL, Kind, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.step import Flow, Role, StepFunction
from lustre_py.source import Span
from lustre_py.verify.realizing.specification import Specification

_NAME = re.compile(r".*any@[\d:]+(?:#\d+)?")


class _Choice(Struct, frozen=True):
    """An `any` in one call, or for one cell. Its copies choose apart, and cannot help each other."""

    name: str
    span: Span
    inputs: frozenset[int]
    claims: frozenset[int]  # among the assumptions


def choice_specifications(step: StepFunction) -> Iterator[Specification]:
    if not (choices := _choices(step)):
        return
    ops, owner = step.circuit.ops, {number: n for n, choice in enumerate(choices) for number in choice.inputs}
    chooser = {claim: n for n, choice in enumerate(choices) for claim in choice.claims}
    cones = (cone(step.circuit, [claim.holds], through_registers=False) for claim in step.assumptions)
    reads = [{owner[ops[r].number] for r in c if ops[r].kind == Kind.INPUT and ops[r].number in owner} for c in cones]

    def with_sources(start: Iterable[int]) -> set[int]:
        found, pending = set[int](), list(start)
        while pending:
            if (n := pending.pop()) not in found:
                found.add(n)
                pending += [source for claim in choices[n].claims for source in reads[claim]]
        return found

    sources = [with_sources([n]) for n in range(len(choices))]
    # Through an assertion or a callee's contract, a choice can bound flows that do not read it. Those go first.
    asserted = with_sources(n for claim, read in enumerate(reads) if claim not in chooser for n in read)
    first = sorted(asserted, key=lambda n: (len(sources[n]), n))
    for n, choice in enumerate(choices):
        if not choice.claims:
            continue
        earlier = sources[n].union(first[: first.index(n)] if n in asserted else first)
        # Of a choice that is not made first, only the past counts: two empty ones must not excuse each other.
        later = {c for c, other in chooser.items() if other != n and (n in reads[c] or other not in earlier)}
        asserting = {c for c, read in enumerate(reads) if n in read and c not in chooser}
        yield Specification(choice.name, "any", choice.span, _game(step, choice, later, asserting), choice.inputs)


def _game(step: StepFunction, choice: _Choice, later: set[int], asserting: set[int]) -> StepFunction:
    """The environment must show a rival value that meets the assertions about the choice, or its inputs are ruled out.

    If the rival meets the predicate too, the choice owes those assertions: it may not escape by ending the run.
    """
    build, inputs, assumptions = Builder.extending(step.circuit), list(step.inputs), []
    of_rival = partial(_of_a_rival, build, choice, inputs, {})
    owed = [step.assumptions[number] for number in sorted(choice.claims)]
    rival_fits = build.and_(*(of_rival(claim.holds) for claim in owed)) if asserting else build.false
    for number, claim in enumerate(step.assumptions):
        if number in later or number in asserting:
            build.connect(held := build.register(BOOL, True), claim.holds)
            if number in asserting:
                held = build.and_(held, of_rival(claim.holds))
                owed.append(replace(claim, holds=build.implies(rival_fits, claim.holds)))
            assumptions.append(replace(claim, holds=held, active=build.true))
        elif number not in choice.claims:
            assumptions.append(claim)
    return replace(step, circuit=build.circuit([]), inputs=inputs, properties=owed, assumptions=assumptions)


def _of_a_rival(build: Builder, choice: _Choice, inputs: list[Flow], copies: dict[Ref, Ref], holds: Ref) -> Ref:
    """A condition, with a value from the environment in place of the choice. Adds that to `inputs`."""
    for ref in cone(build.circuit([]), [holds], through_registers=False):
        op = build.ops[ref]
        if ref in copies:
            continue
        if op.kind == Kind.INPUT and op.number in choice.inputs:
            flow, copies[ref] = inputs[op.number], build.add(replace(op, value=len(inputs)))
            signal = replace(flow.signal, name=f"{flow.name} as asserted")
            inputs.append(replace(flow, signal=signal, value=copies[ref]))
        elif any(arg in copies for arg in op.args):
            copies[ref] = build.add(replace(op, args=tuple(copies.get(arg, arg) for arg in op.args)))
    return copies.get(holds, holds)


def _choices(step: StepFunction) -> list[_Choice]:
    copies: dict[Span, dict[str, list[int]]] = {}
    for number, flow in enumerate(step.inputs):
        if flow.signal.role is Role.CHOICE:
            named = _NAME.match(flow.name)
            copies.setdefault(flow.span, {}).setdefault(named[0] if named else flow.name, []).append(number)
    found = []
    for span, inputs in copies.items():
        claims: dict[str, list[int]] = {}  # by the path of the call, in the order of its copies
        for number, claim in enumerate(step.assumptions):
            if claim.span == span:
                claims.setdefault(claim.name.rpartition(span.text)[0], []).append(number)
        for name, numbers in inputs.items():
            waiting = claims.get(name.rpartition("any@")[0], [])
            own = frozenset([waiting.pop(0)] if waiting else [])
            found.append(_Choice(name if len(inputs) > 1 else f"any@{span.position}", span, frozenset(numbers), own))
    return found
