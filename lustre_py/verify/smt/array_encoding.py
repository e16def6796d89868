"""A problem with tables or quantifiers as SMT-LIB text.

A table that is free is an SMT array. Every other is a macro over its keys, as is each operation under a binder over
its bound variables, so that a formula has no equation between arrays. Names are as in `smt/encoding.py`, but a
register that holds a table is `q3_@`.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from lustre_py.flat.arrays.binding import free_variables
from lustre_py.flat.circuit import CONST, INPUT, REGISTER, Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, INT, Sort
from lustre_py.verify.problem import Application, Problem
from lustre_py.verify.smt.encoding import Encoding, at, conjunction, literal, sort_name, term


class ArrayEncoding(Encoding):
    """With `entries`, each free table differs from a constant one at so many keys at most, and a model can be read."""

    is_incremental = False

    def __init__(self, problem: Problem, entries: int = 0) -> None:
        self.problem, self.entries, self.logic = problem, entries, "ALL"
        circuit, self._ops = problem.circuit, problem.circuit.ops
        self._free = [[b for b in free if not self._ops[b].sort.is_array] for free in free_variables(circuit)]
        self._held = [(f"{'q' if r.sort.is_array else 'r'}{n}_@", r) for n, r in enumerate(circuit.registers)]
        # Lemmas come from `abstraction`, where a register that holds a table is a flag that stays false.
        self._flags = "".join(_macro(f"r{name[1:]}", [], BOOL, "false") for name, r in self._held if r.sort.is_array)
        self.registers = [(name, register.sort) for name, register in self._held if not register.sort.is_array]
        self.inputs = {op.number: (f"i{op.value}_@", op.sort) for op in self._ops if op.kind == INPUT}
        self.texts = [self.applied(ref, []) for ref in range(len(self._ops))]
        lines = [self._declared(name, sort) for name, sort in self.inputs.values()]
        lines += [line for ref, op in enumerate(self._ops) for line in self._defined(ref, op)]
        lines += [_macro(f"p{n}_@", [], BOOL, self.texts[ref]) for n, ref in enumerate(problem.properties)]
        lines.append(_macro("a_@", [], BOOL, conjunction(self.texts[ref] for ref in problem.assumptions)))
        self._functions = {}
        self._passed = {ref: None for a in problem.applications for ref in a.arguments if self._ops[ref].sort.is_array}
        lines += [f"(declare-fun e{ref}_@ () Int)\n" for ref in self._passed]
        self._step = "".join(lines) + "".join(map(self._tied, problem.applications))

    def _tied(self, call: Application) -> str:
        """An array is passed as a number, which `step` makes equal arrays share: Ackermann's reduction."""
        sort, keys = self._ops[call.result].sort, _keys(self._ops[call.result].sort)
        given = [
            (f"e{ref}_@", INT) if ref in self._passed else (self.texts[ref], self._ops[ref].sort)
            for ref in call.arguments
        ]
        domain, name = " ".join(sort_name(sort) for _, sort in [*given, *keys]), f"f{call.function}"
        self._functions[call.function] = f"(declare-fun {name} ({domain}) {sort_name(sort.cell)})\n"
        result, applied = self.applied(call.result, [k for k, _ in keys]), _call(name, [x for x, _ in given + keys])
        tie = f"(=> {self.texts[call.ticks]} (= {result} {applied}))"
        return f"(assert {_for_all([*self._parameters(call.result), *keys], tie)})\n"

    def step(self, number: int) -> str:
        lines, passed = [super().step(number)], [(ref, time) for time in range(number + 1) for ref in self._passed]
        for (other, then), (ref, now) in combinations(passed, 2):
            if now == number and (sort := self._ops[ref].sort) == self._ops[other].sort:
                keys = [key for key, _ in _keys(sort)]
                alike = f"(= {at(self.applied(ref, keys), now)} {at(self.applied(other, keys), then)})"
                lines.append(f"(assert (=> {_for_all(_keys(sort), alike)} (= e{ref}_{now} e{other}_{then})))\n")
        return "".join(lines)

    def for_solver(self, name: str) -> Encoding:
        return self

    def applied(self, ref: Ref, keys: Sequence[str]) -> str:
        op = self._ops[ref]
        if op.kind == CONST:
            return literal(op.sort.cell, op.constant)
        if op.kind in (INPUT, REGISTER):
            return _call(self._held[op.number][0] if op.kind == REGISTER else self.inputs[op.number][0], keys)
        if op.kind == Kind.BOUND and not op.sort.is_array:
            return f"b{ref}"
        return _call(f"t{ref}_@", [*(f"b{bound}" for bound in self._free[ref]), *keys])

    def _parameters(self, ref: Ref) -> list[tuple[str, Sort]]:
        return [(f"b{bound}", self._ops[bound].sort) for bound in self._free[ref]]

    def _defined(self, ref: Ref, op: Op) -> list[str]:
        keys = _keys(op.sort)
        names = [name for name, _ in keys]
        match op.kind:
            case Kind.BOUND if op.sort.is_array and self.entries and len(keys) == 1:
                cells, rest = [f"t{ref}_@c{n}" for n in range(self.entries)], literal(op.sort.cell, 0)
                for n, cell in enumerate(cells):
                    rest = f"(ite (= k0 {n}) {cell} {rest})"
                return [*(self._declared(c, op.sort.cell) for c in cells), _macro(f"t{ref}_@", keys, op.sort, rest)]
            case Kind.BOUND if op.sort.is_array:
                return [self._declared(f"t{ref}_@", op.sort)]
            case Kind.CONST | Kind.INPUT | Kind.REGISTER | Kind.BOUND:
                return []
            case Kind.FIX:  # its cells are defined one from another, so just one table solves this
                solution, body = (self.applied(arg, names) for arg in op.args)
                cases = [_for_all(keys, f"(= {solution} {body})")]
                if self.entries and len(keys) == 1:  # no array is longer, and solvers do better without a quantifier
                    cases = [f"(let ((k0 {n})) (= {solution} {body}))" for n in range(self.entries)]
                return [f"(assert {conjunction(cases)})\n", _macro(f"t{ref}_@", keys, op.sort, solution)]
            case Kind.LAMBDA:
                keys[0], body = (f"b{op.args[0]}", keys[0][1]), self.applied(op.args[1], names[1:])
            case Kind.FORALL:
                body = _for_all([(f"b{op.args[0]}", self._ops[op.args[0]].sort)], self.texts[op.args[1]])
            case Kind.SELECT:
                body = self.applied(op.args[0], [self.texts[op.args[1]], *names])
            case _:
                args = [self.applied(arg, names if self._ops[arg].sort.is_array else []) for arg in op.args]
                body = term(op, self._ops[op.args[0]].sort, args)
        return [_macro(f"t{ref}_@", [*self._parameters(ref), *keys], op.sort, body)]

    def _declared(self, name: str, sort: Sort) -> str:
        if not sort.is_array:
            return f"(declare-fun {name} () {sort_name(sort)})\n"
        keys = _keys(sort)
        if not self.entries:
            array, cell = sort_name(sort.cell), f"{name}a"
            for (key, _), (_, inner_sort) in zip(keys, reversed(keys)):
                array, cell = f"(Array {sort_name(inner_sort)} {array})", f"(select {cell} {key})"
            return f"(declare-fun {name}a () {array})\n" + _macro(name, keys, sort, cell)
        (default, _), *entries = unknowns = self.unknowns_of(name, sort)
        cell = default
        for start in reversed(range(0, len(entries), len(keys) + 1)):
            *places, (value, _) = entries[start : start + len(keys) + 1]
            hit = conjunction(f"(= {key} {place})" for (key, _), (place, _) in zip(keys, places))
            cell = f"(ite {hit} {value} {cell})"
        finite = f"(assert (not {default}))\n" if sort.cell == BOOL else ""
        return "".join(self._declared(*unknown) for unknown in unknowns) + finite + _macro(name, keys, sort, cell)

    def unknowns_of(self, name: str, sort: Sort) -> list[tuple[str, Sort]]:
        """What fixes a free table: its usual cell, then the keys and the cell of each entry."""
        sorts = [sort.cell, *[*sort.keys, sort.cell] * self.entries]
        return [(f"{name}e{number}", part) for number, part in enumerate(sorts)]

    def initial_state(self) -> str:
        cells = ((name, r.sort, literal(r.sort.cell, r.initial)) for name, r in self._held)
        return at("".join(_macro(name, _keys(sort), sort, cell) for name, sort, cell in cells) + self._flags, 0)

    def any_state(self) -> str:
        return at("".join(self._declared(name, register.sort) for name, register in self._held) + self._flags, 0)

    def state_after(self, number: int) -> str:
        lines = [at(self._flags, number + 1)]
        for name, register in self._held:
            keys = _keys(register.sort)
            following = at(self.applied(register.next, [key for key, _ in keys]), number)
            lines.append(_macro(at(name, number + 1), keys, register.sort, following))
        return "".join(lines)

    def differ(self, first: int, second: int) -> str:
        return "true" if len(self.registers) < len(self._held) else super().differ(first, second)


def _keys(sort: Sort) -> list[tuple[str, Sort]]:
    return [(f"k{number}", key) for number, key in enumerate(sort.keys)]


def _listed(parameters: Sequence[tuple[str, Sort]]) -> str:
    return "(" + " ".join(f"({name} {sort_name(sort)})" for name, sort in parameters) + ")"


def _macro(name: str, parameters: Sequence[tuple[str, Sort]], sort: Sort, body: str) -> str:
    return f"(define-fun {name} {_listed(parameters)} {sort_name(sort.cell)} {body})\n"


def _call(name: str, arguments: Sequence[str]) -> str:
    return f"({name} {' '.join(arguments)})" if arguments else name


def _for_all(variables: Sequence[tuple[str, Sort]], body: str) -> str:
    return f"(forall {_listed(variables)} {body})" if variables else body
