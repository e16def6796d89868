"""One game for each `any`: does its predicate have a solution at each reachable step?"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.passes import cone, influenced
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.specification import Specification
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.source import Span

_NAME = re.compile(r".*(?:any|choose)@[\d:]+(?:#\d+)?")
_GIVEN = (Kind.INPUT, Kind.UNKNOWN, Kind.CALL)


class _Choice(Struct, frozen=True):
    """An `any` in one call, or for one cell. Its copies choose apart, and cannot help each other."""

    name: str
    span: Span
    inputs: frozenset[int]
    claim: int  # its predicate, among the assumptions


def choice_specifications(step: StepFunction) -> Iterator[Specification]:
    choices = _choices(step)
    ops, owner = step.circuit.ops, {number: n for n, choice in enumerate(choices) for number in choice.inputs}
    chooser = {choice.claim: n for n, choice in enumerate(choices)}
    cones = (cone(step.circuit, [claim.holds], through_registers=False) for claim in step.assumptions)
    reads = [{owner[ops[r].number] for r in c if ops[r].kind == Kind.INPUT and ops[r].number in owner} for c in cones]

    def with_sources(start: Iterable[int]) -> set[int]:
        found, pending = set[int](), list(start)
        while pending:
            if (n := pending.pop()) not in found:
                found.add(n)
                pending += reads[choices[n].claim]
        return found

    sources = [with_sources([n]) for n in range(len(choices))]
    # Through an assertion or a callee's contract, a choice can bound flows that do not read it. Those go first.
    asserted = with_sources(n for claim, read in enumerate(reads) if claim not in chooser for n in read)
    first = sorted(asserted, key=lambda n: (len(sources[n]), n))
    for n, choice in enumerate(choices):
        earlier = sources[n].union(first[: first.index(n)] if n in asserted else first)
        # Of a choice that is not made first, only the past counts: two empty ones must not excuse each other.
        later = {c for c, other in chooser.items() if other != n and (n in reads[c] or other not in earlier)}
        yield _specification(step, choice, later, set(range(len(reads))) - chooser.keys())


def _specification(step: StepFunction, choice: _Choice, later: set[int], asserted: set[int]) -> Specification:
    """The game in which the component picks the choice, and owes its predicate.

    No assumption may read the choice, or the component could win by ending the run. Those that do are restated over a
    rival: a fresh input, by which the environment shows that some value meets them. One that reads earlier values of
    the choice is dropped, so a dead end after the first step may be spurious.
    """
    circuit, ops = step.circuit, step.circuit.ops
    following = influenced(circuit, (step.inputs[number].value for number in choice.inputs))
    remembering = influenced(circuit, (ref for ref in following if ops[ref].kind == Kind.REGISTER))
    build, inputs, assumptions = Builder.extending(circuit), list(step.inputs), []
    of_rival = partial(_of_a_rival, build, choice, inputs, {})
    owed = [step.assumptions[choice.claim]]
    others = {n: step.assumptions[n] for n in later | asserted if step.assumptions[n].holds in following}
    is_exact = not any(claim.holds in remembering for claim in [*owed, *others.values()])
    for number, claim in enumerate(step.assumptions):
        if number in later or (number == choice.claim and others and claim.holds not in remembering):
            build.connect(held := build.register(BOOL, True), of_rival(claim.holds))
            assumptions.append(replace(claim, holds=held, active=build.true))
        elif number in asserted and claim.holds in following:
            if claim.holds not in remembering:
                assumptions.append(replace(claim, holds=of_rival(claim.holds), active=build.true))
        elif number != choice.claim:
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
    copies, found = Counter(claim.span for claim in step.assumptions if claim.chosen), []
    for number, claim in enumerate(step.assumptions):
        if claim.chosen and (path := _NAME.match(step.inputs[claim.chosen[0]].name)):
            name = path[0] if copies[claim.span] > 1 else path[0].rpartition(".")[2]
            found.append(_Choice(name, claim.span, frozenset(claim.chosen), number))
    order = list(copies)
    return sorted(found, key=lambda choice: order.index(choice.span))
