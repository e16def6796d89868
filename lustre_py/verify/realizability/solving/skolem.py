"""Skolem terms for linear arithmetic, by model-based projection. Z3's own can miss a strict bound."""

from __future__ import annotations

from fractions import Fraction

import z3

from lustre_py.verify.realizability.solving.terms import Reads, Substitution, Term, holds
from lustre_py.verify.smt.sums import combined

Sum = dict[int, Fraction]  # coefficients, by the id of a term that is not taken apart
Constraint = tuple[Sum, str]  # the sum is "<", "<=" or "=" to zero
_ONE = -1
_RELATIONS = {z3.Z3_OP_LE: (1, "<="), z3.Z3_OP_LT: (1, "<"), z3.Z3_OP_GE: (-1, "<="), z3.Z3_OP_GT: (-1, "<")}


class _NotLinear(Exception):
    pass


def linear_witness(model: z3.ModelRef, variables: list[Term], formula: Term, reads: Reads) -> Substitution:
    """For variables of one sort. Empty if the formula is not linear in them, or an integer needs a division."""
    try:
        return _Cell(model, variables, formula, reads).solved()
    except (_NotLinear, RecursionError):
        return []


def _replaced(terms: Sum, key: int, value: Sum) -> Sum:
    return combined((1, terms), (terms[key], value), (-terms[key], {key: Fraction(1)})) if key in terms else terms


class _Cell:
    """The linear constraints by which the formula holds in the model."""

    def __init__(self, model: z3.ModelRef, variables: list[Term], formula: Term, reads: Reads) -> None:
        self.model, self.variables, self.reads = model, variables, reads
        self.sort, self.whole = variables[0].sort(), variables[0].is_int()
        self.mask = sum(map(reads.mask, variables))
        self.atoms: dict[int, Term] = {_ONE: self.sort.cast(1)}
        self.values = {_ONE: Fraction(1)}
        self.constraints: list[Constraint] = []
        self._sums: dict[int, Sum] = {}
        self._pending, seen = [formula], set[int]()
        while self._pending:
            if (key := (term := self._pending.pop()).get_id()) not in seen and self._matters(term):
                seen.add(key)
                self._justify(term)

    def _matters(self, term: Term) -> bool:
        return bool(self.reads.mask(term) & self.mask)

    def _justify(self, term: Term) -> None:
        kind, children = term.decl().kind(), term.children()
        if kind in (z3.Z3_OP_AND, z3.Z3_OP_OR) and (truth := holds(self.model, term)) == (kind == z3.Z3_OP_OR):
            self._pending.append(next(c for c in sorted(children, key=self._matters) if holds(self.model, c) == truth))
        elif kind == z3.Z3_OP_ITE:
            self._pending += [children[0], children[1 if holds(self.model, children[0]) else 2]]
        elif z3.is_bool(children[0]):
            self._pending += children
        elif kind == z3.Z3_OP_EQ:
            difference = combined((1, self._sum(children[0])), (-1, self._sum(children[1])))
            value = self._value(difference)
            self.constraints.append((combined((-1 if value > 0 else 1, difference)), "<" if value else "="))
        elif kind in _RELATIONS:
            sign, relation = _RELATIONS[kind]
            if not holds(self.model, term):
                sign, relation = -sign, "<" if relation == "<=" else "<="
            difference = combined((sign, self._sum(children[0])), (-sign, self._sum(children[1])))
            self.constraints.append((difference, relation))
        else:
            raise _NotLinear

    def _sum(self, term: Term) -> Sum:
        if (key := term.get_id()) not in self._sums:
            self._sums[key] = self._expanded(term)
        return self._sums[key]

    def _expanded(self, term: Term) -> Sum:
        kind = term.decl().kind()
        if kind == z3.Z3_OP_ANUM:
            return {_ONE: Fraction(term.as_string())}
        if kind == z3.Z3_OP_ITE and self._matters(term):
            self._pending.append(term.arg(0))
            return self._sum(term.arg(1 if holds(self.model, term.arg(0)) else 2))
        if kind in (z3.Z3_OP_ADD, z3.Z3_OP_SUB, z3.Z3_OP_UMINUS, z3.Z3_OP_MUL, z3.Z3_OP_DIV):
            first, *rest = map(self._sum, term.children())
            if kind == z3.Z3_OP_UMINUS:
                return combined((-1, first))
            if kind in (z3.Z3_OP_ADD, z3.Z3_OP_SUB):
                return combined((1, first), *((1 if kind == z3.Z3_OP_ADD else -1, other) for other in rest))
            if len(rest) == 1 and rest[0].keys() == {_ONE} and (factor := rest[0][_ONE]):
                return combined((factor if kind == z3.Z3_OP_MUL else 1 / factor, first))
            if len(rest) == 1 and kind == z3.Z3_OP_MUL and first.keys() == {_ONE}:
                return combined((first[_ONE], rest[0]))
        value = self.model.eval(term, True)
        if (term.num_args() and self._matters(term)) or not (z3.is_int_value(value) or z3.is_rational_value(value)):
            raise _NotLinear
        self.atoms[key := term.get_id()] = z3.ToReal(term) if term.is_int() and not self.whole else term
        self.values[key] = Fraction(value.as_string())
        return {key: Fraction(1)}

    def _value(self, terms: Sum) -> Fraction:
        return sum((coefficient * self.values[key] for key, coefficient in terms.items()), Fraction(0))

    def solved(self) -> Substitution:
        solutions: dict[int, Sum] = {}
        if self.whole:
            if not all(atom.is_int() for atom in self.atoms.values()):
                raise _NotLinear
            self.constraints = [
                (combined((1, terms), (1, {_ONE: Fraction(1)})), "<=") if relation == "<" else (terms, relation)
                for terms, relation in self.constraints
            ]
        for variable in self.variables:
            value = self._chosen(key := variable.get_id())
            if self.whole and any(coefficient.denominator > 1 for coefficient in value.values()):
                raise _NotLinear
            self.constraints = [(_replaced(terms, key, value), relation) for terms, relation in self.constraints]
            solutions = {other: _replaced(terms, key, value) for other, terms in solutions.items()} | {key: value}
        return [
            (v, z3.Sum([self.sort.cast(0), *(self.sort.cast(str(c)) * self.atoms[key] for key, c in terms.items())]))
            for v, terms in zip(self.variables, solutions.values())
        ]

    def _chosen(self, key: int) -> Sum:
        """A term for the variable: from an equation, else its tightest non-strict bound, else between its bounds."""
        sides: dict[int, list[tuple[Fraction, bool, Sum]]] = {1: [], -1: []}  # lower bounds, and upper
        for terms, relation in self.constraints:
            if key in terms:
                bound = combined((-1 / terms[key], terms), (1, {key: Fraction(1)}))
                if relation == "=":
                    return bound
                side = 1 if terms[key] < 0 else -1
                sides[side].append((side * self._value(bound), relation == "<", bound))
        tightest = {side: max(bounds, key=lambda bound: bound[:2]) for side, bounds in sides.items() if bounds}
        for _, strict, bound in tightest.values():
            if not strict:
                return bound
        if len(tightest) == 2:
            return combined(*((Fraction(1, 2), bound) for _, _, bound in tightest.values()))
        return combined(*(p for side, (_, _, b) in tightest.items() for p in ((1, b), (side, {_ONE: Fraction(1)}))))
