"""Bounded model checking: looks for a failure at step 0, then 1, and so on, so each one found is shortest."""

from __future__ import annotations

from lustre_py.verify.portfolio.messages import Clear, Link, Refuted
from lustre_py.verify.smt.unrolling import Unrolling, holding


def run(link: Link) -> None:
    refuted: set[int] = set()
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=True)
        while True:
            step = path.extend()
            remaining = [number for number in link.knowledge().open if number not in refuted]
            while remaining and path.allows(f"(not {holding(remaining, step)})"):
                failed = path.false_among(remaining, step)
                link.send(Refuted(failed, path.inputs()))
                refuted.update(failed)
                remaining = [number for number in remaining if number not in refuted]
            if not remaining:
                return
            solver.assume(holding(remaining, step))
            link.send(Clear(step + 1))
