"""An assertion that is nil excludes no input, in a proof as in a run."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, Circuit, Ref
from lustre_py.flat.dataflow import Readers, unguarded_nils
from lustre_py.flat.faults.conditions import is_finite
from lustre_py.flat.nil import casts_a_real
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Cause, Claim, ClaimKind, StepFunction
from lustre_py.flat.taint import Flags, Taint

_ORACLES = (Cause.PRE, Cause.CURRENT, Cause.UNDEFINED)  # Kind 2's word for the values that a model leaves open
_NEVER_NIL = (ClaimKind.FAULT, ClaimKind.LIMIT)


def excusing_nil(
    step: StepFunction, claims: Sequence[Claim] = (), on_doubles: bool = False
) -> tuple[StepFunction, list[Claim]]:
    """Each assumption becomes "it holds, or a run finds it nil". Operations, assumptions and claims keep their places.

    A proof takes a nil for an arbitrary value, so the plain assumption rejects each input for which no value makes it
    true. A callee's guarantee stays as it is: it restricts the callee's results, whatever the arguments are.

    An assertion may still restrict an oracle, as in `k = pre k; assert k > 0`. So once the oracles have made one false,
    a claim is owed only where it does not depend on them, which is where a run would show its failure.
    """
    circuit = step.circuit
    roots = [claim.holds for claim in step.assumptions if claim.kind is not ClaimKind.GUARANTEE]
    nils, showing = unguarded_nils(step, roots)
    casts = [ref for ref in cone(circuit, roots) if casts_a_real(circuit, ref)] if on_doubles else []
    if not nils and not casts:
        return step, list(claims)
    build, readers = Builder.extending(circuit), Readers(circuit, roots)
    build.keep_nil = False  # only flags follow, and it is no loss if one is defined more often
    oracles = {ref: build.true for ref in nils if step.unknowns[circuit.ops[ref].number].cause in _ORACLES}
    errors = {ref: build.true for ref in nils if ref not in oracles}
    errors |= {ref: build.not_(is_finite(build, circuit.ops[ref].args[0])) for ref in casts}
    showing.update(readers.reached(casts))

    def followed(sources: Flags, readers: Readers) -> Taint:
        taint = Taint(build, circuit)
        for ref in readers.reached(sources):
            taint.visit(ref, circuit.ops[ref].args, sources.get(ref))
        taint.close()
        return taint

    def not_false(root: Ref, nil: Taint) -> Ref:
        return build.and_(*(build.or_(part, nil[part]) for part in conjuncts(circuit, root)))

    nil = followed(oracles | errors, readers)
    assumptions = [
        replace(c, holds=not_false(c.holds, nil)) if c.holds in showing and c.kind is not ClaimKind.GUARANTEE else c
        for c in step.assumptions
    ]
    open_ = followed(oracles, Readers(circuit, [claim.holds for claim in claims if claim.kind not in _NEVER_NIL]))
    if any(open_[claim.holds] != build.false for claim in claims):
        error, before = followed(errors, readers), build.register(BOOL, True)
        met = build.and_(before, *(not_false(root, error) for root in roots if root in showing))
        build.connect(before, met)
        claims = [replace(c, holds=build.or_(c.holds, build.and_(build.not_(met), open_[c.holds]))) for c in claims]
    return replace(step, circuit=build.circuit(circuit.outputs), assumptions=assumptions), list(claims)


def conjuncts(circuit: Circuit, root: Ref) -> list[Ref]:
    """Each is excused alone, which means the same, and leaves the bounds on inputs plain to see."""
    seen, pending = {root}, [root]
    while pending:
        if (op := circuit.ops[pending.pop()]).kind == AND:
            pending += [arg for arg in op.args if arg not in seen]
            seen.update(op.args)
    return [ref for ref in sorted(seen) if circuit.ops[ref].kind != AND]
