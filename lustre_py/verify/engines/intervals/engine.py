"""Sends the bounds of the registers as lemmas, with each property that they and the bounds of summands imply."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from lustre_py.flat.circuit import ADD, ITE, LE, REGISTER, SUB, Op, Ref
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.verify.engines.certify import is_proof
from lustre_py.verify.engines.intervals.analysis import Interval, Intervals, of_sort
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.smt.solver import Undecided
from lustre_py.verify.smt.terms import TRUE, Held, Term, all_of, applied, apply, constant, linear_sum

_MANY = 8
_SECONDS = 2.0


def run(link: Link) -> None:
    problem, intervals = link.problem, Intervals(link.problem)
    if not intervals.is_inductive:
        return
    ops, values = problem.circuit.ops, intervals.values
    held = {op.number: ref for ref, op in enumerate(ops) if op.kind == REGISTER}
    lemmas = [_within(Held(number), ops[ref], values[ref]) for number, ref in held.items()]
    lemmas = [lemma for lemma in lemmas if lemma != TRUE]
    # A solver would try each branch of each summand, unless it is told their bounds.
    summands = dict.fromkeys(arg for op in ops if op.kind in (ADD, SUB) for arg in op.args if ops[arg].kind == ITE)
    bounds = tuple((ref, *values[ref]) for ref in summands if ops[ref].sort in (INT, REAL))
    proved = [number for number in link.knowledge().undecided if values[problem.properties[number]][0]]
    if proved:
        link.send(Proved(proved, 0, tuple(lemmas), bounds if len(bounds) >= _MANY else ()))
    for guess in _totals(ops, held, values) if set(link.knowledge().undecided) - set(proved) else ():
        with suppress(Undecided):
            if is_proof(link, [guess], (), lemmas, _SECONDS):
                lemmas.append(guess)
    link.send(Proved([], 0, tuple(lemmas), ()))


def _within(term: Term, op: Op, interval: Interval) -> Term:
    if op.sort == BOOL:
        return TRUE if interval[0] != interval[1] else term if interval[0] else apply("not", term)
    ends = zip((">=", "<="), interval, of_sort(op))
    return all_of(
        applied(Op(LE, BOOL), op.sort, [constant(op.sort, end), term][:: 1 if relation == ">=" else -1])
        for relation, end, limit in ends
        if end != limit
    )


def _totals(ops: Sequence[Op], held: dict[int, Ref], values: Sequence[Interval]) -> Iterator[Term]:
    """Guesses that a register is the running sum of the cells of a window, which are the many that share a range."""
    kinds = {number: (ops[ref].sort, values[ref]) for number, ref in held.items() if ops[ref].sort in (INT, REAL)}
    for kind, count in Counter(kinds.values()).most_common(2):
        cells = [number for number in kinds if kinds[number] == kind]
        others = [number for number in kinds if kinds[number][0] == kind[0] and kinds[number] != kind]
        for total in others[:_MANY] if count >= _MANY else ():
            for window in (cells, cells[1:], cells[:-1]):
                yield apply("=", Held(total), linear_sum(kind[0], [(1, Held(cell)) for cell in window]))
