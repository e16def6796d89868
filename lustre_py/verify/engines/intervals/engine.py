"""Sends the bounds of the registers as lemmas, with each property that they and the bounds of summands imply."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from lustre_py.flat.circuit import ADD, ITE, REGISTER, SUB, Op, Ref
from lustre_py.flat.sorts import INT, REAL
from lustre_py.verify.engines.intervals.analysis import Interval, Intervals
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Undecided
from lustre_py.verify.smt.terms import TRUE, Held, Term, all_of, apply, constant, linear_sum, written
from lustre_py.verify.smt.unrolling import Unrolling

_MANY = 8
_SECONDS = 2.0


def run(link: Link) -> None:
    ops, values = link.problem.circuit.ops, Intervals(link.problem).values
    held = {op.number: ref for ref, op in enumerate(ops) if op.kind == REGISTER and op.sort in (INT, REAL)}
    lemmas = [lemma for number, ref in held.items() if (lemma := within(Held(number), ops[ref], values[ref])) != TRUE]
    # A solver would try each branch of each summand, unless it is told their bounds.
    summands = [arg for op in ops if op.kind in (ADD, SUB) for arg in op.args if ops[arg].kind == ITE]
    bounds = tuple((ref, *values[ref]) for ref in dict.fromkeys(summands) if ops[ref].sort in (INT, REAL))
    bounds = bounds if len(bounds) >= _MANY else ()
    with link.solver() as solver:
        path = Unrolling(solver, link.linear or link.encoding, from_start=False, is_rough=True)
        path.extend()
        solver.send(path.encoding.state_after(0))
        solver.assume(written(all_of(lemmas), 0))
        terms = (within(apply(at(path.encoding.texts[ref], 0)), ops[ref], (low, high)) for ref, low, high in bounds)
        for term in (written(term, 0) for term in terms):
            if path.allows(f"(not {term})"):
                return
            solver.assume(term)
        if not _is_kept(link, path, all_of(lemmas), 0):
            return
        for guess in _totals(ops, held, values):
            with suppress(Undecided):
                if _is_kept(link, path, guess, _SECONDS):
                    lemmas.append(guess)
                    solver.assume(written(guess, 0))
        proved = [number for number in link.knowledge().undecided if _is_implied(path, number)]
    if lemmas or proved:
        link.send(Proved(proved, 0, tuple(lemmas), bounds if proved else ()))


def within(term: Term, op: Op, interval: Interval) -> Term:
    low, high = (None if isinstance(end, float) else constant(op.sort, end) for end in interval)
    return all_of([*([apply(">=", term, low)] if low else []), *([apply("<=", term, high)] if high else [])])


def _is_kept(link: Link, path: Unrolling, lemma: Term, seconds: float) -> bool:
    """Whether it holds at the start, and after a step from where it does."""
    before, after = written(lemma, 0), written(lemma, 1)
    with link.solver() as solver:
        solver.send(link.encoding.initial_state())
        solver.assume(f"(not {before})")
        return not solver.satisfiable() and not path.allows(conjunction([before, f"(not {after})"]), seconds)


def _is_implied(path: Unrolling, number: int) -> bool:
    with suppress(Undecided):
        return not path.allows(f"(not p{number}_0)", _SECONDS)
    return False


def _totals(ops: Sequence[Op], held: dict[int, Ref], values: Sequence[Interval]) -> Iterator[Term]:
    """Guesses that a register is the running sum of the cells of a window, which are the many that share a range."""
    kinds = {number: (ops[ref].sort, values[ref]) for number, ref in held.items()}
    for kind, count in Counter(kinds.values()).most_common(2):
        cells = [number for number in held if kinds[number] == kind]
        others = [number for number in held if kinds[number][0] == kind[0] and kinds[number] != kind]
        for total in others[:_MANY] if count >= _MANY else ():
            for window in (cells, cells[1:], cells[:-1]):
                yield apply("=", Held(total), linear_sum(kind[0], [(1, Held(cell)) for cell in window]))
