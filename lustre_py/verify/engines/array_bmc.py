"""Bounded model checking with tables. A step is cleared for all tables, but a failure is sought among small ones."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from typing import Any

from lustre_py import limits
from lustre_py.flat.arrays.values import of_entries
from lustre_py.flat.circuit import Kind
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import Sort
from lustre_py.verify.portfolio.messages import Clear, Link, Refuted, Unwitnessed
from lustre_py.verify.problem import Problem, Row
from lustre_py.verify.smt.array_encoding import ArrayEncoding
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Irrational, Solver, Undecided
from lustre_py.verify.smt.unrolling import Unrolling, holding

# In turn: the entries in each table, the largest size of an array, and the effort. No entries stands for any tables.
_ATTEMPTS = ((0, 0, 0.1), (2, 3, 0.2), (0, 0, 0.5), (4, 8, 1), (12, limits.CELLS_SHOWN, 2), (0, 0, 4))


def run(link: Link) -> None:
    problem, refuted = link.problem, set[int]()
    is_inductive = any(op.kind == Kind.FIX for op in problem.circuit.ops)
    with ExitStack() as stack:
        paths = {
            entries: Unrolling(stack.enter_context(link.solver()), ArrayEncoding(problem, entries), from_start=True)
            for entries in dict.fromkeys(entries for entries, _, _ in _ATTEMPTS)
        }
        while remaining := [number for number in link.knowledge().open if number not in refuted]:
            step = max(path.extend() for path in paths.values())
            if len(remaining) > 1 and _answer(paths[0], f"(not {holding(remaining, step)})", 0.1) is False:
                remaining = []
            for entries, largest, seconds in _ATTEMPTS:
                path, largest = paths[entries], entries if is_inductive else largest
                small = [f"(<= {at(path.encoding.texts[ref], 0)} {largest})" for ref in problem.sizes if entries]
                for number in [n for n in remaining if not entries or _is_recordable(problem, n)]:
                    answer = _answer(path, conjunction([f"(not {holding([number], step)})", *small]), seconds)
                    if answer and entries and (rows := _rows(path)):
                        link.send(Refuted([number], rows))
                        refuted.add(number)
                    if number in refuted or (answer is False and not entries):
                        remaining.remove(number)
            for number in remaining:
                link.send(Unwitnessed(number))
            link.send(Clear(step + 1))


def _answer(path: Unrolling, formula: str, seconds: float) -> bool | None:
    """With quantifiers, `unknown` is an ordinary answer."""
    with suppress(Undecided):
        return path.allows(formula, seconds)
    return None


def _is_recordable(problem: Problem, number: int) -> bool:
    """Whether a trace can hold all that the property and the assumptions read."""
    ops = problem.circuit.ops
    read = cone(problem.circuit, [problem.properties[number], *problem.assumptions[1:]])
    return not any(ops[ref].kind == Kind.INPUT and ops[ref].number in problem.unrecorded for ref in read)


def _rows(path: Unrolling) -> list[Row] | None:
    encoding, rows = path.encoding, list[Row]()
    assert isinstance(encoding, ArrayEncoding)
    with suppress(Irrational):
        for step in range(path.steps):
            row: dict[int, Any] = {}
            for number, (name, sort) in encoding.inputs.items():
                if sort.is_array:
                    column, part = encoding.problem.parts.get(number, (number, 0))
                    row.setdefault(column, {})[part] = _table(path.solver, encoding, at(name, step), sort)
                else:
                    row[number] = path.solver.values([(at(name, step), sort)])[0]
            rows.append(row)
        return rows
    return None


def _table(solver: Solver, encoding: ArrayEncoding, name: str, sort: Sort) -> Any:
    (default, *rest), depth = solver.values(encoding.unknowns_of(name, sort)), len(sort.keys)
    entries = [(tuple(rest[n : n + depth]), rest[n + depth]) for n in range(0, len(rest), depth + 1)]
    return of_entries(entries, default, depth)
