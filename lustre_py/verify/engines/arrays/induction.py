"""The step case of k-induction with tables. Paths are not compressed, and a step that the solver leaves open fails."""

from __future__ import annotations

from itertools import count

from lustre_py.verify.engines.arrays.queries import is_impossible, path
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.smt.encoding import conjunction
from lustre_py.verify.smt.terms import written
from lustre_py.verify.smt.unrolling import holding


def run(link: Link) -> None:
    encoding, known = link.encoding, link.knowledge()
    for k in count():
        while known.clear < k:
            known = link.knowledge(wait=True)
        known = link.knowledge()
        script = path(encoding, encoding.any_state(), k + 1)
        script += f"(assert {conjunction(written(fact, step) for fact in known.facts for step in range(k + 1))})\n"
        proved = [number for number in known.undecided if not k or number not in known.unwitnessed]
        while failed := [number for number in proved if not _follows(link, script, proved, number, k)]:
            proved = [number for number in proved if number not in failed]
            if not k:  # then none rests on another
                break
        if proved:
            link.send(Proved(proved, k))
            while proved[0] in known.open:
                known = link.knowledge(wait=True)
        if not known.open:
            return


def _follows(link: Link, script: str, assumed: list[int], number: int, k: int) -> bool:
    formula = f"(and {holding(assumed, *range(k))} (not {holding([number], k)}))"
    return is_impossible(link, script, formula, 0.5 + k)
