"""Writes the kernel's queries as plain SMT-LIB, so that any solver can check a proof."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from hashlib import sha256

from lustre_py.flat.circuit import Ref
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.includes import without_installation
from lustre_py.verify.analyses.explain import Names
from lustre_py.verify.confirmation import goals_of
from lustre_py.verify.kinduction.induction import KInduction
from lustre_py.verify.kinduction.operators import Lemma, UnknownOperator
from lustre_py.verify.kinduction.solving import solve_with
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.proof import Proof
from lustre_py.verify.smt.encoding import conjunction, encoded
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.workers import ProcessGroup

VERSION = 1
_SECONDS = 0.5


def certificate(ledger: Ledger) -> str:
    """One part for each proof. It is empty if nothing is proved."""
    parts, by_proof = list[str](), dict[Proof, list[Claim]]()
    for name, proof in ledger.proofs.items():
        by_proof.setdefault(ledger.checked.get(name, proof), []).append(ledger.claims[name])
    for proof, claims in by_proof.items():
        try:
            parts.append(_comments(_legend(proof, claims)) + "".join(_obligations(proof)))
        except (UnknownOperator, RecursionError):
            ledger.note(f"the certificate lacks the proof of `{claims[0].name}`, which pysmt cannot state")
    return "".join(parts)


def _comments(lines: Iterable[str]) -> str:
    return "".join(f"; {without_installation(line).encode('unicode_escape').decode()}\n" for line in lines)


def _legend(proof: Proof, claims: Sequence[Claim]) -> Iterator[str]:
    step = proof.origin.step
    shown = {"goals are unreachable" if claim.is_goal else "properties hold" for claim in claims}
    yield f"lsim-certificate {VERSION}"
    yield f"Node {step.name}. The {' and the '.join(sorted(shown, reverse=True))} if every (check-sat) answers unsat."
    for source in step.span.source.family.values():
        data = source.text.encode(errors="surrogatepass") if source.data is None else source.data
        yield f"Source {source.name}, sha256 {sha256(data).hexdigest()}"
    yield from (f"Proves that the goal {c.name} is not met" if c.is_goal else f"Proves {c.name}" for c in claims)
    for number in (n for stage in proof.stages for n in stage.properties if claims[0].kind.is_live):
        yield f"It does so by k-liveness, with added registers. The invariant: {proof.origin.claims[number].name}"
    yield from (f"Assumes {assumed}" for assumed in proof.assumes)
    yield from (f"Assumes {name}, which another part proves" for name in proof.given)
    if proof.replaced:
        yield "The contracts of some callees stand in for their bodies. They are proved apart."
    if proof.problem.on_doubles:
        yield "These are the engines' own formulas, in floating point. The kernel has not confirmed them."
        return
    yield "In a name, the number after _ is the step."
    if proof.ranges:
        yield "A double is a rational with flags for NaN and the infinities; the inputs rounding@N choose its errors."
    names = Names(proof.problem, proof.origin)
    yield from (f"i{number}: {flow.name}" for number, flow in enumerate(step.inputs))
    yield from (f"u{number}: {step.unknowns[number].name}" for number in proof.origin.unknowns)
    yield from (f"r{ref}: {names.text(names.held(number))}" for number, ref in proof.registers.items())


def _obligations(proof: Proof) -> Iterator[str]:
    """The lemmas and the claims are k-inductive together. Before them come the ranges that they rest on."""
    k = max(proof.k, 1)
    if proof.ranges:
        ranges = proof.ranges()
        yield from _induction(
            "the ranges of values, whose symbols are their own", ranges, [c.holds for c in ranges.properties], 1
        )
    if proof.problem.on_doubles:
        yield from _on_doubles(proof, k)
    elif not proof.ranges or any(goal != 1 for goal in goals_of(proof, proof.stages)):  # else the ranges say it all
        yield from _induction(
            "the claims and their lemmas",
            proof.origin.step,
            goals_of(proof, proof.stages),
            k,
            list(proof.registers.values()),
        )


def _induction(
    what: str, step: StepFunction, goals: Sequence[Lemma], k: int, compared: Sequence[Ref] | None = None
) -> Iterator[str]:
    """The engines may have told states apart by fewer registers, `compared`, than the goals seem to read."""
    kernel = KInduction(step, lambda _: None)
    yield _query(f"Base, for {what}: nothing fails in the first {k} steps.", kernel.base_case(goals, k))
    script = kernel.step_case(goals, goals, k, state := kernel.state(goals))
    if compared is not None and not set(state) <= set(compared) and _is_satisfiable(script):
        yield _query("Only some registers matter to them.", kernel.other_state_matters(goals, compared))
        script = kernel.step_case(goals, goals, k, compared)
    yield _query(f"Step: after {k} good steps, in different states, the next is good.", script)


def _is_satisfiable(script: str) -> bool:
    with closing(ProcessGroup()) as group, suppress(SolverFailure), Solver("z3", group) as solver:
        return bool(solve_with(solver, _SECONDS)(script))
    return False


def _on_doubles(proof: Proof, k: int) -> Iterator[str]:
    """pysmt has no floating point, so these are the engines' own formulas. Such a proof has one claim."""
    encoding = encoded(proof.problem)
    for last, start in [*((n, encoding.initial_state()) for n in range(k)), (k, encoding.any_state())]:
        path = [(encoding.state_after(n - 1) if n else start) + encoding.step(n) for n in range(last + 1)]
        fails = conjunction([*(f"a_{n} p0_{n}" for n in range(last)), f"a_{last}", f"(not p0_{last})"])
        title = (
            f"Base: the claim holds at step {last}." if last < k else f"Step: after {k} good steps, the next is good."
        )
        yield _query(title, f"{encoding.preamble()}{''.join(path)}(assert {fails})\n")


def _query(title: str, script: str) -> str:
    return f"; {title}\n{script}(check-sat)\n(reset)\n"
