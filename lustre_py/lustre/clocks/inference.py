"""Infers the clocks of a node by unification, and checks them against its declarations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.clocks.expressions import ExpressionClocks, Terms
from lustre_py.lustre.clocks.ports import inferred_samplings
from lustre_py.lustre.clocks.terms import BASE, On, Open, Term, chain, describe, resolved, unify
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Expr, Variable, read
from lustre_py.lustre.typed.statements import Clock, Clocks, Node, Statement
from lustre_py.source import Span

_Defined = dict[Variable, Span]  # the variables that some statements define, and where


def with_clocks(node: Node, evaluator: Evaluator, warnings: list[Diagnostic]) -> Node:
    """Release 0.1 folded constants first, so a statement that is ill-clocked only before folding gets a warning."""
    strict = _Inference(node, evaluator).run([])
    if node.infers_clocks:
        return _with_port_clocks(strict)
    if not strict.errors:
        return replace(node, clocks=strict.table())
    lenient = _Inference(node, evaluator).run([error.span for error in strict.errors if error.span])
    if lenient.errors:
        raise ProgramError.of(strict.errors)
    hint = "this works only while a constant makes the ill-clocked part irrelevant"
    warnings += [Diagnostic("warning", error.message, error.span, hint) for error in strict.errors]
    return replace(node, clocks=lenient.table())


def _with_port_clocks(inference: _Inference) -> Node:
    """Completes the signature, for the callers, which come later. Then it is as if the ports declared their clocks."""
    node = inference.node
    if not inference.errors and (found := inferred_samplings(inference)):
        node.signature.samplings.update(found)
        node = replace(node, samplings=node.samplings | found)
        inference = _Inference(node, inference.evaluator).run([])
    if inference.errors:
        raise ProgramError.of(inference.errors)
    return replace(node, clocks=inference.table())


class _Inference(ExpressionClocks):
    def run(self, excused: list[Span]) -> _Inference:
        node, self._excused = self.node, excused
        inferred = node.variables if node.infers_clocks else _declared_in_blocks(node.body)
        inferred = node.locals if node.infers_local_clocks else inferred
        self.variables.update({variable: Open() for variable in inferred if variable not in node.samplings})
        for variable in node.variables:
            self.variables[variable] = self.declared(
                variable, node.samplings, self.variables, BASE, lambda v: (read(v), 0)
            )
        self.variables.update({last: self.variables[variable] for variable, last in node.lasts.items()})
        self.variables.update({last: self.variables[variable] for last, variable in node.frame_lasts.items()})
        for variable in node.variables if node.clock_paths else ():
            self.statement = variable
            self.follow_path(variable)
        self._statements([*node.contract, *node.body])
        for step in self.deferred:
            self.statement = step
            step()
        return self

    def table(self) -> Clocks:
        """A clock that nothing fixed is the base clock."""
        finished: dict[On, Clock] = {}

        def finish(term: Term | None) -> Clock | None:
            clock = None
            for link in reversed(chain(term)) if term and term is not BASE else ():
                clock = finished[link] = finished.get(link) or replace(link.written, parent=clock)
            return clock

        flows: dict[Expr | Variable, tuple[Clock | None, ...]] = {}
        subjects: Iterable[tuple[Expr | Variable, Terms]] = [
            *self.terms.items(),
            *((v, [t]) for v, t in self.variables.items()),
        ]
        for subject, terms in subjects:
            if any(clocks := tuple(map(finish, terms))):
                flows[subject] = clocks
        return Clocks(flows, {call: c for call, term in self.bases.items() if (c := finish(term))}, self.carriers)

    def _statements(self, body: Sequence[Statement]) -> _Defined:
        defined: _Defined = {}
        for statement in body:
            self.statement, self.folding = statement, any(_overlap(statement.span, span) for span in self._excused)
            defined |= self._statement(statement)
        return defined

    def _statement(self, statement: Statement) -> _Defined:
        match statement:
            case stated.Equation(span, targets):
                self._equation(statement)
                return {target.variable: span for target in targets if target.variable}
            case stated.ForEach(span, indices, _, equations):
                self.unrolled(indices, equations, self._equation, span)
                return {target.variable: span for target in equations[0].targets if target.variable}
            case stated.Claim(span, condition=condition, provided=provided, after=after):
                guard = provided or after
                self.common([self.one(condition), self.one(guard) if guard else None], "this claim and its guard", span)
            case stated.Mode(span, _, active, requirements, promises):
                for requirement in requirements:
                    self._define(active, self.one(requirement), span)
                self._statements(promises)
            case stated.FirstLast(span, variable, value) if value:
                self._define(variable, self.one(value), span)
            case stated.Scoped(_, variables, body):
                defined = self._statements(body)
                return {variable: defined[variable] for variable in defined.keys() - set(variables)}
            case stated.Reset(_, condition, body):
                self.infer(condition)
                return self._statements(body)
            case stated.Frame(_, _, initial, body):
                return self._statements(initial + body)
            case stated.IfBlock(_, branches, otherwise):
                tests = [self.one(condition) for condition, _ in branches]
                return self._chosen_by(tests, [s for _, body in branches for s in body] + otherwise)
            case stated.Switch(_, subject, arms):
                test = self.one(subject)
                return self._chosen_by([test] if len(arms) > 1 else [], [arm.block for arm in arms])
            case stated.Automaton():
                return self._automaton(statement)
        return {}

    def _equation(self, equation: stated.Equation) -> Terms:
        terms = self.infer(equation.value)
        for target, term in zip(equation.targets, terms):
            if target.variable:
                self._define(target.variable, term, equation.span)
        return terms

    def _define(self, variable: Variable, found: Term | None, span: Span) -> None:
        declared = self.variables[variable]
        if declared and found and not unify(declared, found):
            clock = resolved(found)
            hint = (
                f"declare it `when {clock.written.text}`, or hold the value with `current`"
                if isinstance(clock, On) and not self.node.infers_clocks
                else ""
            )
            self.fail(
                f"`{variable.name}` is on {describe(declared)}, but its value is on {describe(found)}", span, hint
            )

    def _chosen_by(self, tests: Terms, body: Sequence[Statement]) -> _Defined:
        defined = self._statements(body)
        for variable, span in sorted(defined.items(), key=lambda item: item[1].start):
            self.common([*tests, self.variables[variable]], f"`{variable.name}` and the condition of its block", span)
        return defined

    def _automaton(self, automaton: stated.Automaton) -> _Defined:
        own, states = self.variables[automaton.flow], automaton.states
        for transition in [*automaton.initial, *(t for state in states for t in state.strong + state.weak)]:
            terms = [own, self.one(transition.condition), *self.infer(transition.arguments)]
            self.common(terms, "this transition and its automaton", transition.span)
        for parameter in [parameter for state in states for parameter in state.parameters]:
            self._define(parameter, own, parameter.span)
        return self._chosen_by([own] if len(states) > 1 else [], [state.block for state in states])


def _overlap(a: Span, b: Span) -> bool:
    return a.source is b.source and a.start < b.end and b.start < a.end


def _declared_in_blocks(body: Sequence[Statement]) -> list[Variable]:
    """The variables whose clock is inferred: states, and those inside an automaton, a switch or a reset."""
    found, pending = list[Variable](), [(statement, False) for statement in body]
    while pending:
        statement, inferred = pending.pop()
        if isinstance(statement, stated.Automaton):
            found.append(statement.flow)
        elif isinstance(statement, stated.Scoped) and inferred:
            found += statement.variables
        inferred |= isinstance(statement, stated.Automaton | stated.Switch | stated.Reset)
        pending += [(inner, inferred) for inner in stated.inside(statement)]
    return found
