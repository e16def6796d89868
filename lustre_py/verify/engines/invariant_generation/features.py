"""Syntactic mining: the linear terms, conditions and constants of a problem, from which candidates are built."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import combinations

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref
from lustre_py.flat.passes import copy_into, with_outputs
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.verify.engines.localization import is_first_step
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.sums import combined

Sum = tuple[tuple[int, int], ...]  # (register, coefficient) pairs; a Boolean register counts as 0 or 1
_Linear = dict[int, Fraction]  # coefficients by register, with the constant under -1
_PAIRED_REGISTERS = 16
_LONGEST_TERM = 8
_DEEPEST_HYPOTHESIS = 64


class Condition(Struct, frozen=True):
    """`term relation bound`, where the relation is <=, <, >=, >, = or !=."""

    term: Sum
    relation: str
    bound: Fraction

    def negated(self) -> Condition:
        return replace(self, relation={"<=": ">", "<": ">=", ">=": "<", ">": "<=", "=": "!=", "!=": "="}[self.relation])


def flag(register: int, value: bool) -> Condition:
    return Condition(((register, 1),), "=", Fraction(value))


class Features:
    """`premise` guards every candidate: the first step is past, and the properties' hypotheses have held so far.

    `hypotheses` are the literals that keep it true for one more step.
    """

    def __init__(self, problem: Problem, properties: list[int]) -> None:
        self.circuit = circuit = problem.circuit
        ops = circuit.ops
        self.sorts = [register.sort for register in circuit.registers]
        # A register that only remembers a Boolean input can hold anything.
        self.informative = [
            n for n, r in enumerate(circuit.registers) if r.sort != BOOL or ops[r.next].kind != Kind.INPUT
        ]
        self._stored_in = {
            r.next: n for n, r in reversed(list(enumerate(circuit.registers))) if ops[r.next].kind != Kind.CONST
        }
        # A comparison may speak of the state before a step, or of the values that the step stores.
        before = _linear_forms(circuit, {ref: op.number for ref, op in enumerate(ops) if op.kind == Kind.REGISTER})
        self._after = _linear_forms(circuit, self._stored_in)
        self.conditions = list(
            dict.fromkeys(c for op in ops for forms in (before, self._after) if (c := self._comparison(op, forms)))
        )
        self.constants = sorted(
            {Fraction(op.constant) for op in ops if op.kind == Kind.CONST and op.sort in (INT, REAL)} | {Fraction(0)}
        )
        self._first_step_flags = [op.number for op in ops if is_first_step(circuit, op)]
        self._implications: dict[tuple[Ref, bool], frozenset[tuple[Ref, bool]]] = {}
        on_failure = [self._implied(problem.properties[number], False) for number in properties]
        shared = sorted(frozenset.intersection(*on_failure)) if on_failure else []
        hypotheses = {literal: c for literal in shared if (c := self._latched_condition(*literal))}
        self.hypotheses = list(hypotheses)
        self.premise = [flag(number, False) for number in self._first_step_flags[:1]] + list(hypotheses.values())

    def terms(self) -> list[Sum]:
        """Single registers first, then the program's own sums, then sums and differences of pairs."""
        numeric = [n for n, sort in enumerate(self.sorts) if sort in (INT, REAL)]
        found: list[Sum] = [((n, 1),) for n in self.informative if self.sorts[n] in (BOOL, INT, REAL)]
        written = [condition.term for condition in self.conditions if len(condition.term) > 1]
        found += written
        if len(numeric) <= _PAIRED_REGISTERS:
            pairs = [(a, b) for a, b in combinations(numeric, 2) if self.sorts[a] == self.sorts[b]]
            found += [((a, 1), (b, sign)) for a, b in pairs for sign in (-1, 1)]
            extras = [(term, n) for term in dict.fromkeys(written) for n in numeric if n not in dict(term)]
            found += [
                _normalised({**dict(term), n: sign})[0]
                for term, n in extras[: 4 * _PAIRED_REGISTERS]
                for sign in (-1, 1)
                if self.sorts[n] == self.sorts[term[0][0]]
            ]
        return list(dict.fromkeys(found))

    def _comparison(self, op: Op, forms: dict[Ref, _Linear]) -> Condition | None:
        if op.kind not in (Kind.EQ, Kind.LT, Kind.LE) or not all(arg in forms for arg in op.args):
            return None
        difference = combined((1, forms[op.args[0]]), (-1, forms[op.args[1]]))
        constant = difference.pop(-1, Fraction(0))
        if not difference:
            return None
        term, scale = _normalised(difference)
        relation = {Kind.EQ: "=", Kind.LT: "<", Kind.LE: "<="}[op.kind]
        return Condition(term, relation if scale > 0 else relation.replace("<", ">"), -constant * scale)

    def _implied(self, ref: Ref, value: bool, depth: int = 0) -> frozenset[tuple[Ref, bool]]:
        """The literals that follow from this one by the Boolean structure alone."""
        op = self.circuit.ops[ref]
        if (ref, value) not in self._implications:
            found = frozenset[tuple[Ref, bool]]()
            if op.kind in (Kind.NOT, Kind.AND, Kind.OR) and depth < _DEEPEST_HYPOTHESIS:
                parts = [self._implied(arg, value != (op.kind == Kind.NOT), depth + 1) for arg in op.args]
                found = parts[0] | parts[-1] if op.kind == (Kind.AND if value else Kind.OR) else parts[0] & parts[-1]
            self._implications[ref, value] = found | {(ref, value)}
        return self._implications[ref, value]

    def _latched_condition(self, ref: Ref, value: bool) -> Condition | None:
        """The literal as a condition on the next state, if once it is false it stays false."""
        if ref in self._stored_in:
            register = self._stored_in[ref]
            build, moved = self._cofactor([ref], {register: not value})
            return flag(register, value) if build.value(moved[ref]) is (not value) else None
        condition = self._comparison(self.circuit.ops[ref], self._after)
        if condition is None:
            return None
        nexts = [self.circuit.registers[register].next for register, _ in condition.term]
        build, moved = self._cofactor(nexts, {})
        if any(build.ops[moved[n]] != self._held(r) for n, (r, _) in zip(nexts, condition.term)):
            return None
        return condition if value else condition.negated()

    def _held(self, register: int) -> Op:
        """Stands for whatever a register holds. A problem has no unknowns of its own."""
        return Op(Kind.UNKNOWN, self.sorts[register], (), register)

    def _cofactor(self, roots: list[Ref], fixed: dict[int, bool]) -> tuple[Builder, dict[Ref, Ref]]:
        """The roots' logic after the first step, with some Boolean registers fixed and the other registers free."""
        build, values = Builder(exact=True), dict.fromkeys(self._first_step_flags, False) | fixed

        def opened(op: Op, *_: object) -> Ref | None:
            if op.kind != Kind.REGISTER:
                return None
            return build.const(BOOL, values[op.number]) if op.number in values else build.add(self._held(op.number))

        return build, copy_into(build, with_outputs(self.circuit, roots), opened)


def _normalised(form: Mapping[int, Fraction | int]) -> tuple[Sum, Fraction]:
    """With coprime integer coefficients, the first positive; also the factor that this took."""
    pairs = sorted(form.items())
    scale = Fraction(math.lcm(*(c.denominator for _, c in pairs)), math.gcd(*(c.numerator for _, c in pairs)))
    scale = scale if pairs[0][1] > 0 else -scale
    return tuple((register, int(c * scale)) for register, c in pairs), scale


def _linear_forms(circuit: Circuit, variables: dict[Ref, int]) -> dict[Ref, _Linear]:
    forms: dict[Ref, _Linear] = {}
    for ref, op in enumerate(circuit.ops):
        if op.sort not in (INT, REAL):
            continue
        if ref in variables:
            forms[ref] = {variables[ref]: Fraction(1)}
        elif op.kind == Kind.CONST:
            forms[ref] = {-1: Fraction(op.constant)}
        elif op.kind in (Kind.ADD, Kind.SUB, Kind.NEG, Kind.MUL) and all(
            arg in forms and len(forms[arg]) <= _LONGEST_TERM for arg in op.args
        ):
            a, b = forms[op.args[0]], forms[op.args[-1]]
            if op.kind != Kind.MUL:
                forms[ref] = combined((0 if op.kind == Kind.NEG else 1, a), (1 if op.kind == Kind.ADD else -1, b))
            elif set(a) <= {-1} or set(b) <= {-1}:
                forms[ref] = combined((a.get(-1, 0), b) if set(a) <= {-1} else (b.get(-1, 0), a))
    return forms
