"""Writes constraints and congruences as terms."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from lustre_py.flat.circuit import CONVERT, Op, Scalar
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort
from lustre_py.verify.engines.polyhedra.congruences import Congruence
from lustre_py.verify.engines.polyhedra.double_description import Vector
from lustre_py.verify.engines.polyhedra.space import Column, Constraint
from lustre_py.verify.smt.terms import FALSE, TRUE, Term, applied, apply, constant, linear_sum

_ON_WORDS = {"=": "=", ">": "bvsgt", ">=": "bvsge"}


def has_value(term: Term, sort: Sort, value: Scalar) -> Term:
    if sort == BOOL:
        return term if value else apply("not", term)
    return apply("=", term, constant(sort, value))


def inequality(constraint: Constraint, columns: Sequence[Column]) -> Term:
    return compared(constraint.row, ">" if constraint.is_strict else ">=", columns)


def compared(row: Vector, relation: str, columns: Sequence[Column]) -> Term:
    """`row relation 0`, with the positive terms on the left."""
    parts = [(c, column) for c, column in zip(row[1:], columns[1:]) if c]
    if not parts:
        return TRUE if {"=": row[0] == 0, ">": row[0] > 0, ">=": row[0] >= 0}[relation] else FALSE
    if all(column.sort.is_word for _, column in parts):
        return apply(_ON_WORDS[relation], *_as_wide_words(row[0], parts))
    sort = REAL if any(column.sort == REAL for _, column in parts) else INT
    left, right = ([(sign * c, _converted(column, sort)) for c, column in parts if sign * c > 0] for sign in (1, -1))
    if not left:
        return apply(relation.replace(">", "<"), linear_sum(sort, right), constant(sort, row[0]))
    return apply(relation, linear_sum(sort, left), linear_sum(sort, right, -row[0]))


def _converted(column: Column, sort: Sort) -> Term:
    term = applied(Op(CONVERT, INT), column.sort, [column.term]) if column.sort.is_word else column.term
    return apply("to_real", term) if sort == REAL and column.sort != REAL else term


def _as_wide_words(number: int, parts: Sequence[tuple[int, Column]]) -> list[Term]:
    """Both sides, in words so wide that nothing wraps. Solvers do far better so than on a mix with integers."""
    bits = (abs(number) + sum(abs(c) << column.sort.bits for c, column in parts)).bit_length() + 1
    sides = []
    for sign in (1, -1):
        total = apply(f"(_ bv{max(sign * number, 0)} {bits})")
        for c, column in (part for part in parts if sign * part[0] > 0):
            wide = apply(
                f"(_ {'sign' if column.sort.is_signed else 'zero'}_extend {bits - column.sort.bits})", column.term
            )
            total = apply(
                "bvadd", total, wide if abs(c) == 1 else apply("bvmul", apply(f"(_ bv{abs(c)} {bits})"), wide)
            )
        sides.append(total)
    return sides


def congruent(column: Column, congruence: Congruence) -> Term:
    """True where the sort, or an equation of the polyhedron, says as much."""
    if congruence is None or not congruence[1] or (column.sort != REAL and congruence[1] == 1):
        return TRUE
    offset, modulus = congruence
    if column.sort != REAL:
        return apply("=", apply("mod", _converted(column, INT), constant(INT, modulus)), constant(INT, offset))
    multiple = linear_sum(REAL, [(1 / Fraction(modulus), column.term)], -Fraction(offset) / modulus)
    return apply("=", apply("to_real", apply("to_int", multiple)), multiple)
