"""Speculative reduction (Mony et al.): what reads a part of the new version reads its old partner instead.

Each such step leaves a lemma, that the two are equal, and most of those are then true by their structure alone. Up to
the first step at which a lemma fails, the reduced miter behaves as the real one. So if none can, it is the real one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import BOUND, CALL, CONST, DIV, EQ, INPUT, MOD, REGISTER, Op, Ref, Register
from lustre_py.flat.passes import cone, copy_into, with_outputs
from lustre_py.flat.sorts import BOOL, Sort, zero
from lustre_py.flat.step import Claim, Flow, Role, ScalarType, Signal, StepFunction
from lustre_py.verify.equivalence.miter import Miter

Pair = tuple[Ref, Ref]  # new and old
Identity = Callable[[Ref, Ref], Ref]


class Reduced(Struct, frozen=True):
    step: StepFunction
    lemmas: dict[str, list[Pair]]  # by the name of their claim
    unfit: list[Pair]  # `=` cannot justify these: on doubles it equates 0 and -0, and tables have none
    moved: dict[Ref, Ref]


def reduced(miter: Miter, partners: dict[Ref, Ref], build: Builder, identical: Identity | None = None) -> Reduced:
    """Each partner comes earlier in the circuit. `identical` replaces `=` in the lemmas, and is fit for any sort."""
    step = miter.step
    ops, registers = step.circuit.ops, step.circuit.registers
    images: dict[Ref, Ref] = {}
    first_new: list[Ref] = []
    twins: dict[tuple[object, ...], Ref] = {}
    replaced: dict[Pair, tuple[Ref, Ref]] = {}
    standing_in: dict[Ref, Ref] = {}  # also for a later operation that has the same image
    assumed_parts = set(cone(step.circuit, [claim.holds for claim in step.assumptions], through_registers=False))
    speculated: list[Pair] = []  # the registers

    def state(ref: Ref) -> Register:
        """A constant is a register that never changes."""
        op = ops[ref]
        return Register(op.sort, op.constant, ref) if op.kind == CONST else registers[op.number]

    def plain(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref:
        key: tuple[object, ...] | None = None
        if op.kind == CALL:
            site = None if op.extern.pure else miter.calls.get(ref, ref)
            key = op.extern.function, op.sort, args, site
        elif op.kind == BOUND:
            key = op.sort, op.number
        made = twins[key] if key in twins else build.make(op.kind, op.sort, args, op.value)
        if op.kind in (DIV, MOD) and not build.value(args[1]):  # a solver takes any value for a quotient by zero
            nought = build.const(op.sort, zero(op.sort))
            made = build.ite(build.op(EQ, args[1], nought), nought, made)
        return twins.setdefault(key, made) if key else made

    def rule(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        first_new.extend([len(build.ops)] if ref >= miter.boundary and not first_new else [])
        partner = partners.get(ref)
        if op.kind == REGISTER:
            if partner is not None and registers[op.number].initial == state(partner).initial:
                speculated.append((ref, partner))
                return images.setdefault(ref, images[partner])
            images[ref] = len(build.ops)  # which `copy_into` is about to add
            return None
        images[ref] = plain(op, ref, args)
        if partner is not None and images[ref] >= first_new[0]:
            replaced[ref, partner] = images[ref], images[partner]
            return standing_in.setdefault(images[ref], images[partner])
        return images[ref] if ref in assumed_parts else standing_in.get(images[ref], images[ref])

    claims = [*step.properties, *step.assumptions]
    roots = [ref for flow in [*step.inputs, *step.flows] for ref in (flow.value, flow.clock)]
    roots += [ref for pair in partners.items() for ref in pair]
    moved = copy_into(build, with_outputs(step.circuit, [*roots, *(claim.holds for claim in claims)]), rule)
    for pair in speculated:
        new, old = (moved[state(ref).next] for ref in pair)
        replaced |= {} if new == old else {pair: (new, old)}

    unfit = [pair for pair, (new, _) in replaced.items() if not (identical or _has_equality(build, new))]
    equations: dict[Ref, list[Pair]] = {}
    for pair, sides in replaced.items() if not unfit else ():
        equations.setdefault((identical or partial(build.op, EQ))(*sides), []).append(pair)
    equations.pop(build.true, None)
    lemmas = {_title(miter, pairs[0], number): holds for number, (holds, pairs) in enumerate(equations.items(), 1)}
    so_far = build.true
    if equations:
        before = build.register(BOOL, True)
        build.connect(before, so_far := build.and_(before, *equations))

    def guarded(claim: Claim) -> Claim:
        """What the new version says is only known for as long as the lemmas hold."""
        return replace(claim, holds=build.implies(so_far, moved[claim.holds]))

    def placed(flows: list[Flow]) -> list[Flow]:
        return [replace(flow, value=moved[flow.value], clock=moved[flow.clock]) for flow in flows]

    owed = [*map(guarded, step.properties), *(Claim(name, ref, build.true, step.span) for name, ref in lemmas.items())]
    assumed = [replace(c, holds=moved[c.holds]) if c.holds < miter.boundary else guarded(c) for c in step.assumptions]
    step = replace(step, inputs=placed(step.inputs), flows=placed(step.flows), properties=owed, assumptions=assumed)
    return Reduced(replace(step, circuit=build.circuit([])), dict(zip(lemmas, equations.values())), unfit, moved)


def with_reals_cut(step: StepFunction) -> StepFunction:
    """What is computed from reals, and is none, becomes a new input. That keeps every run, in any arithmetic."""
    ops, inputs = list(step.circuit.ops), list(step.inputs)
    for ref, op in enumerate(ops):
        if not op.sort.is_real and any(ops[arg].sort.is_real for arg in op.args):
            ops[ref] = Op(INPUT, op.sort, (), len(inputs))
            inputs.append(Flow(Signal(f"cut@{ref}", ScalarType(op.sort), Role.INPUT), ref, 1, step.span))
    return replace(step, circuit=replace(step.circuit, ops=ops), inputs=inputs)


def _has_equality(build: Builder, ref: Ref) -> bool:
    sort = build.sort(ref)
    return not sort.is_array and sort != Sort.TEXT and (build.exact or not sort.is_real)


def _title(miter: Miter, pair: Pair, number: int) -> str:
    new, old = (min(names.get(ref, [""]), key=len) for names, ref in zip(miter.names[::-1], pair))
    return f"lemma {number}" + (f": new.{new} = old.{old}" if new and old else "")
