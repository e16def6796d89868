"""Re-checks, in a fresh solver, what an engine claims to have proved."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import SolverFailure
from lustre_py.verify.smt.terms import (
    Term,
    all_of,
    written,
)
from lustre_py.verify.smt.unrolling import Unrolling, holding


def certify(link: Link, lemmas: Sequence[Term], properties: Sequence[int]) -> None:
    """Fail unless the lemmas hold at the start, are kept by every step, and imply the properties."""
    if not is_proof(link, lemmas, properties, ()):
        raise SolverFailure("its invariant did not pass the re-check")


def is_proof(
    link: Link, lemmas: Sequence[Term], properties: Sequence[int], given: Sequence[Term], seconds: float = 0
) -> bool:
    """`given` are lemmas that have passed this check, but that the director may not have yet."""
    encodings = filter(None, (link.linear, link.encoding))
    return any(_is_proof_in(encoding, link, lemmas, properties, given, seconds) for encoding in encodings)


def _is_proof_in(
    encoding: Encoding,
    link: Link,
    lemmas: Sequence[Term],
    properties: Sequence[int],
    given: Sequence[Term],
    seconds: float,
) -> bool:
    known, claimed = link.knowledge(), all_of(lemmas)
    with link.solver() as solver:
        path = Unrolling(solver, encoding, from_start=False, is_rough=True)
        path.extend(assumed=False)
        solver.send(link.encoding.state_after(0))
        before = f"(and a_0 {written(all_of([*known.facts, *given, claimed]), 0)})"
        broken = f"(and {link.encoding.is_initial(0)} (not {written(claimed, 0)}))"
        lost = f"(and {before} (not (and {holding(properties, 0)} {written(claimed, 1)})))"
        return not path.allows(broken) and not path.allows(lost, seconds)
