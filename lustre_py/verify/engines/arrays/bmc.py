"""Bounded model checking with tables. A step is cleared for all tables, but a failure is sought among small ones."""

from __future__ import annotations

from contextlib import suppress
from itertools import count
from typing import Any

from lustre_py import limits
from lustre_py.flat.arrays.values import of_entries
from lustre_py.flat.circuit import Kind
from lustre_py.flat.sorts import Sort
from lustre_py.verify.engines.arrays.queries import asked, is_impossible, path
from lustre_py.verify.portfolio.messages import Clear, Link, Refuted, Unwitnessed
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.array_encoding import TableEncoding
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Irrational, Solver
from lustre_py.verify.smt.unrolling import holding

# In turn: the entries in each table, the largest size of an array, and the seconds. No entries stands for any tables.
_ATTEMPTS = ((0, 0, 0.3), (2, 3, 0.5), (0, 0, 2), (4, 8, 2), (12, limits.CELLS_SHOWN, 5), (0, 0, 15))


def run(link: Link) -> None:
    encodings = {entries: TableEncoding(link.problem, entries) for entries, _, _ in _ATTEMPTS}
    refuted, is_inductive = set[int](), any(op.kind == Kind.FIX for op in link.problem.circuit.ops)
    for step in count():
        remaining = [number for number in link.knowledge().open if number not in refuted]
        if not remaining:
            return
        scripts = {entries: path(found, found.initial_state(), step + 1) for entries, found in encodings.items()}
        if len(remaining) > 1 and is_impossible(link, scripts[0], f"(not {holding(remaining, step)})", 0.3):
            remaining = []
        for entries, largest, seconds in _ATTEMPTS:
            largest = entries if is_inductive else largest
            for number in list(remaining):
                small = [f"(<= {at(encodings[0].texts[ref], 0)} {largest})" for ref in link.problem.sizes if entries]
                failure = conjunction([f"(not {holding([number], step)})", *small])
                with asked(link, scripts[entries], failure, seconds) as (answer, solver), suppress(Irrational):
                    if answer == "unsat" and not entries:
                        remaining.remove(number)
                    elif answer == "sat" and entries and (rows := _rows(solver, encodings[entries], step + 1)):
                        link.send(Refuted([number], rows))
                        remaining.remove(number)
                        refuted.add(number)
        for number in remaining:
            link.send(Unwitnessed(number))
        link.send(Clear(step + 1))


def _rows(solver: Solver, encoding: TableEncoding, steps: int) -> list[Row] | None:
    """None if no trace can record what the failure rests on."""
    problem, rows = encoding.problem, list[Row]()
    for step in range(steps if problem.replays else 0):
        row: dict[int, Any] = {}
        for number, (name, sort) in encoding.inputs.items():
            if sort.is_array:
                column, part = problem.parts.get(number, (number, 0))
                row.setdefault(column, {})[part] = _table(solver, encoding, at(name, step), sort)
            else:
                row[number] = solver.values([(at(name, step), sort)])[0]
        rows.append(row)
    return rows or None


def _table(solver: Solver, encoding: TableEncoding, name: str, sort: Sort) -> Any:
    (default, *rest), depth = solver.values(encoding.unknowns_of(name, sort)), len(sort.keys)
    entries = [(tuple(rest[n : n + depth]), rest[n + depth]) for n in range(0, len(rest), depth + 1)]
    return of_entries(entries, default, depth)
