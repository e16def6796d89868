"""The transition relation of a safety game, as Z3 terms."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations

import z3

from lustre_py.flat.circuit import Kind, Scalar
from lustre_py.flat.sorts import Sort
from lustre_py.verify.problem import Row
from lustre_py.verify.realizability.messages import Game
from lustre_py.verify.realizability.solving.terms import Reads, Term, Undecided, every, satisfiable, substituted
from lustre_py.verify.smt.encoding import Encoding, at, conjunction, sort_name


class Arena:
    def __init__(self, game: Game) -> None:
        self.game, problem = game, game.problem
        encoding = Encoding(problem)
        texts, names = encoding.texts, encoding.inputs
        # Within a step, a function gives equal results for equal arguments.
        consistent = [
            f"(=> {conjunction([texts[a.ticks], texts[b.ticks], *same])} (= {texts[a.result]} {texts[b.result]}))"
            for a, b in combinations(problem.applications, 2)
            if a.function == b.function
            for same in [[f"(= {texts[x]} {texts[y]})" for x, y in zip(a.arguments, b.arguments)]]
        ]
        sections = [
            [conjunction(["a_@", *consistent]), encoding.is_initial(0)],
            [texts[ref] for ref in problem.properties],
            [name for name, _ in encoding.registers],
            encoding.nexts,
            [name for name, _ in names.values()],
        ]
        lines = [f"(declare-fun {name} () {sort_name(sort)})" for name, sort in [*encoding.registers, *names.values()]]
        lines += [f"(define-fun {name} () {sort_name(sort)} {text})" for name, sort, text in encoding.definitions]
        lines += [f"(assert (= {text} {text}))" for section in sections for text in section]
        parsed = (equation.arg(0) for equation in z3.parse_smt2_string(at("\n".join(lines), 0)))
        (self.assumed, self.initial), guarantees, self.state, nexts, ports = (
            [next(parsed) for _ in section] for section in sections
        )
        self.guarantees: list[Term] = guarantees
        self.ports: dict[int, Term] = dict(zip(names, ports))
        self.inputs = [term for number, term in self.ports.items() if number not in game.controlled]
        self.outputs = [term for number, term in self.ports.items() if number in game.controlled]
        self.domains = [
            z3.And(term >= 0, term < count) for n, term in self.ports.items() if (count := game.controlled.get(n))
        ]
        self.advance = list(zip(self.state, nexts))
        self.reads_outputs, self.reads_inputs = Reads(self.outputs), Reads(self.inputs)
        self.reads_given = Reads(self.state + self.inputs)
        self.scratch = z3.SimpleSolver()  # making a solver takes longer than a small query

    def after(self, states: Term) -> Term:
        """That the step ends in one of some states."""
        return substituted(states, self.advance)

    def owed(self, chosen: list[int]) -> Term:
        return every([*self.domains, *(self.guarantees[number] for number in chosen)])

    def completed(self, point: z3.ModelRef, kept: list[Term], formula: Term) -> z3.ModelRef | None:
        """A model of the formula in which some variables are as in `point`."""
        given, solver = [(variable, point.eval(variable, True)) for variable in kept], self.scratch
        solver.push()
        solver.add(substituted(formula, given))
        model = solver.model() if satisfiable(solver) else None
        solver.pop()
        if model is not None:
            for variable, value in given:
                model.update_value(variable, value)
        return model

    def constants(self, sort: Sort) -> list[Scalar]:
        return [op.constant for op in self.game.problem.circuit.ops if op.kind == Kind.CONST and op.sort == sort]

    def row(self, model: z3.ModelRef) -> Row:
        signals = self.game.problem.inputs
        return {
            number: scalar(model.eval(term, True), signals[number].type.sort) for number, term in self.ports.items()
        }


def scalar(value: Term, sort: Sort) -> Scalar:
    if sort == Sort.BOOL:
        return bool(z3.is_true(value))
    if sort.is_word and sort.is_signed:
        return int(value.as_signed_long())
    if sort != Sort.REAL:
        return int(value.as_long())
    if not z3.is_rational_value(value):
        raise Undecided("the dead end that was found needs an irrational number")
    return Fraction(value.as_fraction())
