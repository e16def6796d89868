"""Bounded model checking: looks for a failure at step 0, then 1, and so on, so each one found is shortest."""

from __future__ import annotations

from lustre_py.flat.sorts import REAL
from lustre_py.verify.engines.turns import Turn, turns
from lustre_py.verify.portfolio.messages import Clear, Link, Refuted, Unwitnessed
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.terms import all_of, written
from lustre_py.verify.smt.unrolling import Unrolling, holding


def run(link: Link) -> None:
    refuted = set(link.knowledge().unwitnessed)
    for turn in turns(link):
        with link.solver() as solver:
            _search(link, Unrolling(solver, turn.encoding, from_start=True), refuted, turn)
        if not turn.postponed:
            return


def _search(link: Link, path: Unrolling, refuted: set[int], turn: Turn) -> None:
    groups = [list(link.knowledge().open)]  # each takes one query a step, and is halved when that is slow
    while not turn.is_over:
        step, known = path.extend(), link.knowledge()
        if any(sort == REAL for _, sort in link.encoding.registers):  # elsewhere lemmas cost more than they save
            path.solver.assume(written(all_of(known.lemmas), step))
        pending, groups = groups, []
        while pending:
            remaining = set(link.knowledge().open) - refuted
            group, seconds = [number for number in pending.pop(0) if number in remaining], turn.limit(len(remaining))
            asked = [number for number in group if known.depth(number) <= step]
            # A model with true products is dear, so a property that may need one gets a group of its own.
            is_rough = len(group) > 1 and bool(turn.encoding.products)
            try:
                may_fail = asked and (path.may_allow if is_rough else path.allows)(
                    f"(not {holding(asked, step)})", seconds
                )
            except Undecided:
                pending += [group[: len(group) // 2], group[len(group) // 2 :]] if len(group) > 1 else []
                turn.postpone(group if len(group) == 1 else [])
                continue
            if may_fail:
                failed = path.false_among(asked, step)
                pending.insert(0, [number for number in group if number not in failed])
                if is_rough:
                    pending += [[number] for number in failed]
                else:
                    _report(link, path, failed, step)
                    refuted.update(failed)
            elif group:
                groups.append(group)
                path.solver.assume(holding(group, step))
                link.send(Clear(step + 1, group))
        if not groups:
            return


def _report(link: Link, path: Unrolling, failed: list[int], step: int) -> None:
    try:
        link.send(Refuted(failed, path.inputs()))
    except Irrational:  # perhaps only one of them needs that value, or none does
        for number in failed:
            inputs = path.rational_inputs(f"(not {holding([number], step)})")
            link.send(Refuted([number], inputs) if inputs else Unwitnessed(number))
