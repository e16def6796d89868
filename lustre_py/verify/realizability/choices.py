"""Asks of each `any` whether it has a value wherever the program around it needs one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.passes import cone, influenced
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Claim, Flow, Role, StepFunction
from lustre_py.source import Span
from lustre_py.verify.realizability.specification import Specification

_NAME = re.compile(r".*any@[\d:]+(?:#\d+)?")
_GIVEN = (Kind.INPUT, Kind.UNKNOWN, Kind.CALL)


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
        yield _specification(step, choice, later, set(range(len(reads))) - chooser.keys())


def _specification(step: StepFunction, choice: _Choice, later: set[int], asserted: set[int]) -> Specification:
    """No assumption may read the choice, or it could win by ending the run.

    So they speak of a rival value, which the environment must show to justify its inputs. An assertion about earlier
    values of the choice is dropped, and then a dead end may be out of reach.
    """
    circuit, ops = step.circuit, step.circuit.ops
    following = influenced(circuit, (step.inputs[number].value for number in choice.inputs))
    remembering = influenced(circuit, (ref for ref in following if ops[ref].kind == Kind.REGISTER))
    build, inputs, assumptions = Builder.extending(circuit), list(step.inputs), []
    of_rival = partial(_of_a_rival, build, choice, inputs, {})
    owed = [step.assumptions[number] for number in sorted(choice.claims)]
    others = {n: step.assumptions[n] for n in later | asserted if step.assumptions[n].holds in following}
    is_exact = not any(claim.holds in remembering for claim in [*owed, *others.values()])
    for number, claim in enumerate(step.assumptions):
        if number in later or (number in choice.claims and others and claim.holds not in remembering):
            build.connect(held := build.register(BOOL, True), of_rival(claim.holds))
            assumptions.append(replace(claim, holds=held, active=build.true))
        elif number in asserted and claim.holds in following:
            if claim.holds not in remembering:
                assumptions.append(replace(claim, holds=of_rival(claim.holds), active=build.true))
        elif number not in choice.claims:
            assumptions.append(claim)
    game = replace(step, circuit=build.circuit([]), inputs=inputs, properties=owed, assumptions=assumptions)
    # A later choice follows the rival, where it should follow the choice.
    loose = [claim for number, claim in others.items() if not is_exact or number in later]
    is_doubtful = bool(loose) and _share_inputs(step, choice, owed, loose)
    doubt = "the dead end that was found may break an assertion or another `any` on its way" if is_doubtful else ""
    return Specification(choice.name, "any", choice.span, game, choice.inputs, doubts_a_later_loss=doubt)


def _share_inputs(step: StepFunction, choice: _Choice, owed: list[Claim], others: list[Claim]) -> bool:
    """Whether `others` can restrict what `owed` reads, directly or through more assumptions."""

    def given(claim: Claim) -> set[Ref]:
        ops = ((ref, step.circuit.ops[ref]) for ref in cone(step.circuit, [claim.holds]))
        return {
            ref for ref, op in ops if op.kind in _GIVEN and (op.kind != Kind.INPUT or op.number not in choice.inputs)
        }

    reached, groups = set[Ref]().union(*map(given, owed)), list(map(given, step.assumptions))
    while joining := [group for group in groups if group & reached and group - reached]:
        reached = reached.union(*joining)
    return any(given(claim) & reached for claim in others)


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
