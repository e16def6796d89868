"""Bounded model checking: looks for a failure at step 0, then 1, and so on, so each one found is shortest."""

from __future__ import annotations

from lustre_py.verify.portfolio.messages import Clear, Link, Refuted, Unwitnessed
from lustre_py.verify.smt.unrolling import Unrolling, holding
from lustre_py.verify.solver import Irrational


def run(link: Link) -> None:
    refuted = set(link.knowledge().unwitnessed)
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=True)
        while True:
            step = path.extend()
            remaining = [number for number in link.knowledge().open if number not in refuted]
            while remaining and path.allows(f"(not {holding(remaining, step)})"):
                failed = path.false_among(remaining, step)
                _report(link, path, failed, step)
                refuted.update(failed)
                remaining = [number for number in remaining if number not in refuted]
            if not remaining:
                return
            solver.assume(holding(remaining, step))
            link.send(Clear(step + 1))


def _report(link: Link, path: Unrolling, failed: list[int], step: int) -> None:
    try:
        link.send(Refuted(failed, path.inputs()))
    except Irrational:  # perhaps only one of them needs that value, or none does
        for number in failed:
            inputs = path.rational_inputs(f"(not {holding([number], step)})")
            link.send(Refuted([number], inputs) if inputs else Unwitnessed(number))
