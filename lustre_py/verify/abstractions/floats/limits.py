"""The checks at which the emitted C returns LSIM_OVERFLOW, as conditions in the step function."""

from __future__ import annotations

from fractions import Fraction

from lustre_py.errors import ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, CONVERT, INPUT, LE, LT, REGISTER, UNKNOWN, Circuit, Op, Ref, is_unbounded
from lustre_py.flat.faults.claims import with_claims
from lustre_py.flat.faults.owners import Owner, owners
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.odd_words import container, in_native_words
from lustre_py.flat.passes import compose, copy_into, influenced, with_outputs
from lustre_py.flat.sorts import INT, zero
from lustre_py.flat.step import Claim, ClaimKind, StepFunction
from lustre_py.flat.widths import plan_checks
from lustre_py.sim.kernel import build_kernel

INPUT_POWER = 58  # an int from outside lies in [-2**58, 2**58)


def require_c(step: StepFunction) -> None:
    if is_unbounded(step.circuit) or any(flow.signal.type.layout for flow in step.inputs):
        raise _no_c(step, "a set, a map, an array of unknown size or an unbounded quantifier")


def _no_c(step: StepFunction, what: str) -> ProgramError:
    return ProgramError(f"`{step.name}` has {what}, which C cannot hold", step.span, "prove it with --numbers exact")


def with_limit_claims(step: StepFunction) -> StepFunction:
    build, owner, passed = Builder.extending(step.circuit), owners(step), dict[Owner, list[Ref]]()
    for origin, holds in limit_checks(step, build):
        passed.setdefault(Owner(step.name, step.span) if origin is None else owner[origin], []).append(holds)
    claims = [
        Claim(place.title("no_overflow"), build.and_(*checks), build.true, place.span, ClaimKind.LIMIT)
        for place, checks in passed.items()
    ]
    return with_claims(step, build, claims)


def limit_checks(step: StepFunction, build: Builder) -> list[tuple[Ref | None, Ref]]:
    """For each check, the operation that it is about, and that it passes. `build` extends the step's circuit.

    The C checks values whether or not they are used, and computes on where they are nil. So this copies its very code.
    """
    circuit, moved = _compiled(step)
    if (checks := plan_checks(circuit, 64)) is None:
        raise _no_c(step, "an integer constant beyond 2^62")
    checks = {ref: power for ref, power in checks.items() if circuit.ops[ref].kind != INPUT or power < INPUT_POWER}
    if not checks:
        return []
    origins = {new: old for old, new in reversed(moved.items())}
    calls = {op.extern.unknown: ref for ref, op in enumerate(step.circuit.ops) if op.kind == CALL}
    inputs = {op.number: ref for ref, op in enumerate(step.circuit.ops) if op.kind == INPUT}
    shared = {moved[ref]: ref for ref in _registers_never_nil(step, moved)}

    def in_the_step(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        own = (
            inputs[op.number] if op.kind == INPUT else calls[op.extern.unknown] if op.kind == CALL else shared.get(ref)
        )
        if own is not None and build.sort(own) != op.sort:
            own = build.make(CONVERT, op.sort, (own,))
        if own is not None and op.kind == CALL:
            return build.ite(args[0], own, build.const(op.sort, zero(op.sort)))
        return own

    copied = copy_into(build, with_outputs(circuit, checks), in_the_step)

    def passes(ref: Ref, limit: int) -> Ref:
        op, value = circuit.ops[ref], copied[ref]
        if op.kind == CONVERT and circuit.ops[op.args[0]].sort.is_real:  # an infinity fails there, and a NaN passes
            value = copied[op.args[0]]
        low, high = (
            build.const(build.sort(value), n if build.sort(value) == INT else Fraction(n)) for n in (-limit, limit)
        )
        return build.not_(build.or_(build.op(LT, value, low), build.op(LE, high, value)))

    return [(origins.get(ref), passes(ref, 1 << power)) for ref, power in sorted(checks.items())]


def _compiled(step: StepFunction) -> tuple[Circuit, dict[Ref, Ref]]:
    """The circuit that is emitted, and where the step's operations are in it."""
    kernel = build_kernel(step, step.outputs)
    if not all(container(op.sort) for op in kernel.circuit.ops):
        raise _no_c(step, "a machine integer of more than 64 bits")
    if narrowed := in_native_words(kernel.circuit):
        return narrowed[0], compose(kernel.moved, narrowed[1])
    return kernel.circuit, kernel.moved


def _registers_never_nil(step: StepFunction, compiled: dict[Ref, Ref]) -> list[Ref]:
    """These hold the same in the C as in a proof, so what is proved of one serves for the other."""
    registers = [ref for ref in compiled if step.circuit.ops[ref].kind == REGISTER]
    circuit, moved = drop_unseen_unknowns(with_outputs(step.circuit, registers), Builder(keep_nil=True))
    ops = circuit.ops
    nils = [
        ref
        for ref, op in enumerate(ops)
        if op.kind == UNKNOWN or ((op.kind, op.sort) == (CONVERT, INT) and ops[op.args[0]].sort.is_real)
    ]
    may_be_nil = influenced(circuit, nils)
    return [ref for ref in registers if moved[ref] not in may_be_nil]
