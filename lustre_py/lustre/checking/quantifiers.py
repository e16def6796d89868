"""Quantifiers, with the values worth trying for their variables, and `any`."""

from __future__ import annotations

import math
from itertools import product

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Role
from lustre_py.lustre.checking.environment import Environment
from lustre_py.lustre.checking.expressions import ExpressionChecker
from lustre_py.lustre.checking.operations import collections
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.scalar.evaluator import free_variables
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator, Signature, Variable

_Bounds = tuple[int | None, int | None]
_ARITHMETIC = ("+", "-", "*")


class QuantifierChecker(ExpressionChecker):
    def is_quantified(self, expression: Expr) -> bool:
        return bool(self.quantified) and not self.quantified.isdisjoint(self.evaluator.variables_read(expression))

    def quantifier(self, written: tree.Quantifier) -> Expr:
        variables, pasts = list[Variable](), dict[int, Expr]()
        for declaration in written.variables:
            if isinstance(declaration.type, tree.HistoryOf):
                flow = self.expression(declaration.type.flow)
                declared: types.Type = flow.type
                pasts[len(variables)] = typed.History(collections.keyed_by(declared, None, flow.span), flow.span, flow)
            elif types.has_collections(declared := self.type(declaration.type)):
                message = "a quantifier cannot range over sets, maps or arrays of unknown size"
                raise ProgramError(message, declaration.span)
            variables.append(
                Variable(declaration.name, types.erased(declared), declared, Role.LOCAL, declaration.span, True)
            )
        found = [self._domain(written, *pair) for pair in zip(written.variables, variables)]
        domains = [domain for domain in found if domain is not None]
        finite = len(domains) == len(found) and math.prod(map(len, domains)) <= limits.QUANTIFIER_CASES
        self.environment.bindings.update({d: typed.read(variable) for d, variable in zip(written.variables, variables)})

        def body() -> Expr:
            in_type = [holds for v in variables if (holds := self.constraint(v.declared, typed.read(v)))]
            in_type += [collections.member(typed.read(variables[n]), past, past.span) for n, past in pasts.items()]
            claimed = self.condition(written.body, "the body of a quantifier")
            if in_type and (not finite or typed.may_owe(claimed)):
                return typed.guarded(written.universal, typed.boolean(Operator.AND, in_type, written.span), claimed)
            guard = [typed.boolean(Operator.AND, in_type, written.span)] if in_type else []
            return typed.boolean(
                Operator.IMPLIES if written.universal else Operator.AND, [*guard, claimed], written.span
            )

        with self.binding(variables):
            bodies = self.for_each(variables, domains if finite else None, body, written.span)
        return typed.Quantifier(
            types.BOOL, written.span, written.universal, variables, domains if finite else None, bodies
        )

    def _domain(
        self, quantifier: tree.Quantifier, declaration: tree.Variable, variable: Variable
    ) -> typed.Domain | None:
        """None if there are too many values to try."""
        if not types.is_settled(variable.type):
            return None
        ranges: list[range | tuple[bool, bool]] = []
        for _, leaf in types.leaves(variable.declared):
            low, high = leaf.bounds
            if variable.type == types.INT:
                low, high = self._tightened(quantifier, declaration, variable.declared, (low, high))
            if leaf.sort is Sort.BOOL:
                ranges.append((False, True))
            elif low is None or high is None or high - low > limits.QUANTIFIER_CASES:
                return None
            else:
                ranges.append(range(low, high + 1))
            if math.prod(map(len, ranges)) > limits.QUANTIFIER_CASES:
                return None
        tags = types.selecting_tags(variable.type)  # the fields of another constructor need only one value

        def is_new(scalars: tuple[int, ...]) -> bool:
            return all(x == own[0] or all(scalars[at] == n for at, n in t) for x, own, t in zip(scalars, ranges, tags))

        return list(filter(is_new, product(*ranges)) if any(tags) and all(ranges) else product(*ranges))

    def _tightened(self, quantifier: tree.Quantifier, variable: Form, declared: types.Type, bounds: _Bounds) -> _Bounds:
        """Bounds from guards such as `0 <= i and i < n => ...`, and from the variable's refinements."""
        body, unbound = quantifier.body, set[Form](quantifier.variables)
        while isinstance(body, tree.Quantifier) and body.universal == quantifier.universal:
            unbound.update(body.variables)
            body = body.body
        guards: list[tuple[tree.Expr, Form, Environment]] = []
        while quantifier.universal and (sides := _operands(body, "=>")):
            guards.append((sides[0], variable, self.environment))
            body = sides[1]
        guards += [] if quantifier.universal else [(body, variable, self.environment)]
        while isinstance(declared, types.Constrained) and (refinement := declared.refinement):
            if isinstance(refinement.syntax, tree.RefinementOf):
                guards.append((refinement.syntax.predicate, refinement.syntax, self.resuming(refinement)))
            declared = declared.base
        while guards:
            guard, subject, environment = guards.pop()
            if sides := _operands(guard, "and"):
                guards += [(side, subject, environment) for side in sides]
            elif isinstance(guard, tree.Binary) and guard.operator in ("<", "<=", ">", ">="):
                with self.inside(environment):
                    bounds = self._narrowed(guard, subject, unbound | {subject}, bounds)
        return bounds

    def _narrowed(self, guard: tree.Binary, subject: Form, unbound: set[Form], bounds: _Bounds) -> _Bounds:
        (low, high), meanings = bounds, self.environment.names.values
        strict = len(guard.operator) == 1
        for side, other, below in ((guard.left, guard.right, "<"), (guard.right, guard.left, ">")):
            limit = self._plain_integer(other, unbound) if meanings.get(side) is subject else None
            if limit is not None and guard.operator[0] == below:
                high = limit - strict if high is None else min(high, limit - strict)
            elif limit is not None:
                low = limit + strict if low is None else max(low, limit + strict)
        return low, high

    def _plain_integer(self, written: tree.Expr, unbound: set[Form]) -> int | None:
        """The value of plain arithmetic on constants."""
        for part in walk(written):
            if isinstance(part, tree.Binary | tree.Unary):
                plain = part.operator in _ARITHMETIC
            else:
                plain = (
                    isinstance(part, tree.Literal | tree.Name)
                    and self.environment.names.values.get(part) not in unbound
                )
            if not plain:
                return None
        known = self.as_argument(self.expression(written))  # the guard will be computed in the arithmetic at hand
        is_plain = known and not known.inexact and known.type == types.INT
        return int(known.scalars[0]) if is_plain and known and known.scalars else None

    def choice(self, written: tree.AnyValue) -> Expr:
        declared = self.type(written.type)
        variable = Variable("any", types.erased(declared), declared, Role.CHOICE, written.span)
        predicate = self.constraint(declared, typed.read(variable))
        if predicate and self.is_quantified(predicate):
            message = "this `any` is taken to have a value for each value of the quantifier's variable"
            self.warnings.append(Diagnostic("warning", message, written.span, "where it has none, nothing is checked"))
        span, arguments = written.span, None
        if written.functional:
            if types.has_collections(declared):
                raise ProgramError("`choose` cannot give a set, a map or an array of unknown size", span, "use `any`")
            arguments = self._constants_read(written) if predicate else []
            given = {argument.variable for argument in arguments if isinstance(argument, typed.Read)}
            arguments += _flows_read(predicate, {variable, *given}) if predicate else []
        if written.premise is None:
            return typed.Choice(variable.type, span, variable, predicate, arguments)
        premise = self.condition(written.premise, "a premise")
        predicate = predicate and typed.boolean(Operator.IMPLIES, [premise, predicate], span)
        choice = typed.Choice(variable.type, span, variable, predicate, arguments)
        owed = self.condition(written.premise, "a premise")
        return typed.Owing(variable.type, written.premise.span, choice, f"assuming {written.premise.span.text}", owed)

    def _constants_read(self, choice: tree.AnyValue) -> list[Expr]:
        """What the type of a `choose` reads that differs between instances. Folding hides it from the predicate."""
        names, parts, found = self.environment.names, list(walk(choice.type)), list[Expr]()
        own = set(parts)
        for part in parts:
            meaning = names.values.get(part)
            is_constant = isinstance(meaning, tree.Constant) or (
                isinstance(meaning, tree.Variable) and meaning.constant
            )
            if isinstance(part, tree.Name) and meaning and is_constant and meaning not in own:
                found += [self.expression(part)] if self.environment.binder_of(meaning) else []
            elif isinstance(part, tree.Reference) and isinstance(
                parameter := names.types.get(part), tree.StaticParameter
            ):
                argument = self.argument_for(parameter)
                if isinstance(argument, types.Type) and argument != types.erased(argument):
                    found.append(typed.literal(types.INT, self.declarations.family(choice, (argument,)), part.span))
        return found


def _operands(written: tree.Expr, operator: str) -> tuple[tree.Expr, tree.Expr] | None:
    """Those of `and` or `=>`, eager or lazy."""
    if isinstance(written, tree.Binary) and written.operator == operator:
        return written.left, written.right
    if isinstance(written, tree.If) and written.lazy and isinstance(settled := written.otherwise, tree.Literal):
        return (written.condition, written.then) if settled.value is (operator == "=>") else None
    return None


def _flows_read(predicate: Expr, given: set[Variable]) -> list[Expr]:
    """Those that the predicate of a `choose` is a function of, but for `given`."""
    for part in walk(predicate):
        match part:
            case typed.Temporal() | typed.Choice() | typed.History() | typed.Call(callee=Signature(is_function=False)):
                message = "`choose` is a function of the present values, so its predicate must be one too"
                raise ProgramError(message, part.span, "give this a name of its own, or use `any`")
    return [typed.read(variable) for variable in free_variables(predicate) if variable not in given]
