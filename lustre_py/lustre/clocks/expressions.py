"""The clock rule of each kind of expression."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.clocks.identity import Identities
from lustre_py.lustre.clocks.terms import BASE, On, Open, Term, chain, describe, is_above, resolved, unify
from lustre_py.lustre.forms import children
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Memory, Operator, Sampling, Variable
from lustre_py.source import Span

B = TypeVar("B")
Terms = list[Term | None]  # one for each flow of a group; None is a constant, at home on any clock
_CONSTANTS = (typed.Literal, typed.ConstantUse, typed.Parameter)
_DECIDING = {Operator.AND: (False,), Operator.OR: (True,)}


class ExpressionClocks:
    def __init__(self, node: stated.Node, evaluator: Evaluator) -> None:
        self.node, self.evaluator = node, evaluator
        self.folding = False  # whether what a constant makes irrelevant may be on any clock
        self.identities = Identities(node, evaluator)
        self.variables: dict[Variable, Term | None] = {}
        self.terms: dict[Expr, Terms] = {}
        self.bases: dict[Expr, Term] = {}
        self.carriers: set[Expr] = set()
        self.deferred: list[Callable[[], None]] = []
        self.errors: list[Diagnostic] = []
        self.statement: object = None  # each gets one error at most
        self._failed_in: object = None
        self.depth = 0  # of unrollings
        self._flows = {*node.variables, *node.lasts.values(), *node.frame_lasts}
        self._constants = {flow for flow in node.variables if flow.constant and flow not in node.samplings}

    def fail(self, message: str, span: Span, hint: str = "") -> None:
        if not self.errors or self._failed_in is not self.statement:
            self._failed_in = self.statement
            self.errors.append(Diagnostic("error", message, span, hint))

    def common(self, terms: Iterable[Term | None], what: str, span: Span) -> Term | None:
        found = [term for term in terms if term]
        for other in found[1:]:
            if not unify(found[0], other):
                message = f"{what} are on different clocks: {describe(found[0])} and {describe(other)}"
                self.fail(message, span, "sample the faster one with `when`, or hold the slower with `current`")
                return Open()
        return found[0] if found else None

    def sampled(self, parent: Term, carrier: Expr, offset: int, values: tuple[bool | int, ...], span: Span) -> On:
        if not (isinstance(carrier, typed.Read) and carrier.variable in self._flows):
            self.carriers.add(carrier)
        text = _test_text(_text(carrier) or span.text, carrier.type, offset, values)
        written = stated.Clock(None, carrier, offset, values, text, span)
        return On(parent, self.identities.test(carrier, offset, values), written)

    def declared(
        self,
        variable: Variable,
        samplings: dict[Variable, Sampling],
        known: dict[Variable, Term | None],
        base: Term,
        actual: Callable[[Variable], tuple[Expr, int]],
    ) -> Term:
        """The declared clock of a variable. `actual` says where here the value of a carrier starts."""
        links: dict[Variable, Sampling] = {}
        while variable not in known and variable in samplings:
            if variable in links:
                raise ProgramError("this clock is declared in terms of itself", links[variable].span)
            links[variable] = samplings[variable]
            variable = links[variable].carrier
        term = known.get(variable) or base
        for variable, sampling in reversed(links.items()):
            carrier, start = actual(sampling.carrier)
            term = known[variable] = self.sampled(
                term, carrier, start + sampling.offset, (sampling.case,), sampling.span
            )
        return term

    def follow_path(self, variable: Variable) -> None:
        """Put a variable on its clock, if that is written out from the base clock."""
        if variable not in self.node.clock_paths:
            return
        term: Term = BASE
        for condition in self.node.clock_paths[variable]:
            self.common([term, self.one(condition)], "this condition and the clock before it", condition.span)
            term = self.sampled(term, *_tested(condition), condition.span)
        self.variables[variable] = self.common(
            [self.variables[variable], term], "this and its annotation", variable.span
        )

    def one(self, expression: Expr) -> Term | None:
        return self.infer(expression)[0]

    def infer(self, expression: Expr) -> Terms:
        if isinstance(expression, typed.Read):
            return [None if expression.variable in self._constants else self.variables.get(expression.variable)]
        if isinstance(expression, _CONSTANTS):
            return [None] * len(types.items(expression.type))
        if self.depth:
            self.identities.depths[expression] = self.depth
        terms = self.terms[expression] = self._rule(expression)
        return terms

    def _rule(self, expression: Expr) -> Terms:
        span = expression.span
        match expression:
            case typed.Infix():
                return [self._infix(expression)]
            case typed.Temporal():
                return self._temporal(expression)
            case typed.If():
                return self._if(expression)
            case typed.Call():
                return self._call(expression)
            case typed.When(operand=operand, condition=condition):
                operands, test = self.infer(operand), self.one(condition)
                return [self._when(expression, term, test) for term in operands]
            case typed.Merge():
                return self._merge(expression)
            case typed.Compose(type=types.Group(), parts=parts):
                return [term for part in parts for term in self.infer(part)]
            case typed.Let(variables=variables, value=value, body=body):
                self.variables.update(zip(variables, self.infer(value)))
                self.identities.name(variables, value)
                for variable in variables:
                    self.follow_path(variable)
                return self.infer(body)
            case typed.Restart(operand=operand) | typed.Repeat(operand=operand):
                return self.infer(operand)
            case typed.Activate(operand=operand, condition=condition, defaults=defaults):
                results, active = self.infer(operand), self.one(condition)
                firsts = self.infer(defaults) if defaults else [None] * len(results)
                what = "this call, its condition and its defaults"
                return [self.common([active, *pair], what, span) or Open() for pair in zip(results, firsts)]
            case typed.Iterate():
                return self._iterate(expression)
            case typed.Quantifier(variables=variables, domains=domains, bodies=bodies):
                terms = self.unrolled(variables, bodies, self.infer, span)
                return [self.common([found[0] for found in terms], "these cases", span) if all(domains or []) else None]
            case typed.Choice(variable=variable, predicate=predicate):
                own = self.variables[variable] = Open()
                return [
                    self.common([own, self.one(predicate) if predicate else None], "this value and its predicate", span)
                ]
        operands_of = [
            p for child in children(expression) for p in ([child] if isinstance(child, Expr) else children(child))
        ]
        terms_of_parts = [term for part in operands_of if isinstance(part, Expr) for term in self.infer(part)]
        return [self.common(terms_of_parts, "the parts of this value", span)]

    def _infix(self, infix: typed.Infix) -> Term | None:
        terms = self.infer(infix.first)
        known = self.evaluator.certain(infix.first) if self.folding else None
        for operator, operand, span in infix.steps:
            terms = [*terms, *self.infer(operand)]
            if self.folding and (known := self._decided(operator, known, self.evaluator.certain(operand))):
                terms = []
            terms = [self.common(terms, "the operands of this operator", span)]
        return terms[0]

    def _decided(self, operator: Operator, left: object, right: object) -> tuple[bool] | None:
        """The result of a logical operator, if one constant operand settles it."""
        if operator is Operator.IMPLIES:
            return (True,) if left == (False,) or right == (True,) else None
        return _DECIDING[operator] if operator in _DECIDING and _DECIDING[operator] in (left, right) else None

    def _temporal(self, temporal: typed.Temporal) -> Terms:
        operands, span = [self.infer(operand) for operand in temporal.operands], temporal.span
        if temporal.operator is not Memory.CURRENT:
            return [
                self.common(pair, f"the operands of `{temporal.operator}`", span) or Open() for pair in zip(*operands)
            ]
        results: Terms = []
        for operand in operands[0]:
            results.append(result := Open())

            def hold(operand: Term = operand or BASE, result: Term = result) -> None:
                found = resolved(operand)
                if not isinstance(found, On):
                    self.fail("`current` needs a flow on a sub-clock, but this is on the base clock", span)
                elif not unify(found.parent, result):
                    self.fail(f"this `current` is on {describe(found.parent)}, but is used on {describe(result)}", span)

            if operand and isinstance(resolved(operand), Open):
                self.deferred.append(hold)
            else:
                hold()
        return results

    def _if(self, choice: typed.If) -> Terms:
        arms = [(condition, self.one(condition), self.infer(value)) for condition, value, _ in choice.arms]
        result = self.infer(choice.otherwise)
        for condition, test, terms in reversed(arms):
            if self.folding and (known := self.evaluator.certain(condition)) and len(known) == 1:
                result = terms if known[0] else result
            else:
                result = [
                    self.common([test, *pair], "the operands of `if`", choice.span) for pair in zip(terms, result)
                ]
        return result

    def _when(self, when: typed.When, operand: Term | None, parent: Term | None) -> Term:
        if not (operand and parent and is_above(operand, parent)):  # V6 samples down several levels at once
            parent = self.common([operand, parent], "this flow and its sampling condition", when.span)
        # A flow outside this block may come to be on the clock, so it must not rest on what the block computes.
        tested = _tested(when.condition) if self.node.infers_clocks else (when.condition, 0, (True,))
        return self.sampled(parent or Open(), *tested, when.span)

    def _merge(self, merge: typed.Merge) -> Terms:
        subject, span = self.one(merge.subject), merge.span
        parent = subject or Open()
        self.variables.update({case.taken: parent for case in merge.cases})
        branches = [self.infer(case.value) for case in merge.cases]
        if not merge.sampled:
            return [self.common([subject, *column], "the operands of `case`", span) for column in zip(*branches)]
        for case, terms in zip(merge.cases, branches):
            expected = self.sampled(parent, merge.subject, 0, case.values, span)
            for term in terms:
                # A constant subject leaves `parent` open, and a branch that is sampled on it must not fix that.
                on_subject = any(link.test == expected.test for link in chain(term)[:1]) if term else False
                if (
                    term
                    and not (case.unsampled and not on_subject and unify(term, parent))
                    and not unify(term, expected)
                ):
                    message = f"this branch of `merge` must be on {describe(expected)}, but is on {describe(term)}"
                    self.fail(message, span, f"sample it: `... when {expected.written.text}`")
        return [parent] * len(branches[0])

    def _call(self, call: typed.Call) -> Terms:
        callee, base = call.callee, Open()
        arguments, known = [self.one(argument) for argument in call.arguments], dict[Variable, Term | None]()
        actual: dict[Variable, tuple[Expr, int]] = {}
        if callee.samplings:
            actual, start = {port: (argument, 0) for port, argument in zip(callee.inputs, call.arguments)}, 0
            for port in callee.outputs:
                actual[port], start = (call, start), start + port.type.width
        self.bases[call] = base

        def clock_of(port: Variable) -> Term:
            return self.declared(port, callee.samplings, known, base, actual.__getitem__) if actual else base

        for port, found in zip(callee.inputs, arguments):
            expected = clock_of(port)
            if found and not unify(expected, found):
                wanted = f"argument `{port.name}` of `{callee.name}` must be on {describe(expected)}"
                self.fail(f"{wanted}, but is on {describe(found)}", call.span)
        return [clock_of(port) for port in callee.outputs]

    def _iterate(self, iterate: typed.Iterate) -> Terms:
        carried, variables = iterate.carried, [iterate.index]
        if carried:
            variables.append(carried)
            self.variables[carried] = self.variables[carried] or Open()
            self.identities.forget(carried)
        rows = self.unrolled(variables, iterate.bodies, self.infer, iterate.span)
        terms = [self.common(column, "the cells of this array", iterate.span) for column in zip(*rows)]
        if carried:
            terms[0] = self.common([self.variables[carried], terms[0]], "what goes in and what comes out", iterate.span)
        return terms

    def unrolled(
        self, variables: Sequence[Variable], bodies: Sequence[B], infer: Callable[[B], Terms], span: Span
    ) -> list[Terms]:
        """What is unrolled may use a clock for each round, but must end on one clock for all."""
        self.depth += 1
        self.identities.depths.update(dict.fromkeys(variables, self.depth))
        found = [infer(body) for body in bodies]
        links = [link for terms in found for term in terms if term for link in chain(term)]
        if varying := [link for link in links if self.identities.depth(link.test) >= self.depth]:
            message = f"the clock `when {varying[0].written.text}` differs from one cell or case to the next"
            self.fail(message, span, "bring each back to a common clock with `current` or `merge`")
        self.depth -= 1
        return found


def _tested(condition: Expr) -> tuple[Expr, int, tuple[bool | int, ...]]:
    """The carrier, offset and values of a clock: for `not c` and `k = A`, the carrier is the variable itself."""
    match condition:
        case typed.Prefix(operator=Operator.NOT, operand=typed.Read() as carrier):
            return carrier, 0, (False,)
        case typed.Infix(
            first=typed.Read() as carrier, steps=[(Operator.EQUAL, typed.Literal(scalars=[int(case)]), _)]
        ):
            return carrier, 0, (case,)
    return condition, 0, (True,)


def _text(condition: Expr) -> str:
    """How traces and messages name a clock. Empty for a name that the checker made up."""
    if isinstance(condition, typed.Read):
        return condition.variable.name if condition.type.width == 1 else ""
    if isinstance(condition, typed.Prefix) and condition.operator is Operator.NOT:
        return f"not {_text(condition.operand) or condition.operand.span.text}"
    if isinstance(condition, typed.Infix) and [step[0] for step in condition.steps] == [Operator.EQUAL]:
        sides = (condition.first, condition.steps[0][1])
        for subject, case in (sides, sides[::-1]):
            if isinstance(subject, typed.Read) and isinstance(case, typed.Literal) and _is_enum(case.type):
                return _test_text(_text(subject), case.type, 0, (int(case.scalars[0]),))
    return condition.span.text


def _is_enum(type_: types.Type) -> bool:
    return isinstance(type_, types.Basic) and bool(type_.members)


def _test_text(subject: str, carrier: types.Type, offset: int, values: tuple[bool | int, ...]) -> str:
    if values in ((True,), (False,)) and isinstance(values[0], bool):
        return subject if values[0] else subject[4:] if subject.startswith("not ") else f"not {subject}"
    members = types.leaves(carrier)[offset][1].members if types.is_settled(carrier) else ()
    return "|".join(members[value] if value < len(members) else "_" for value in values) + f"({subject})"
