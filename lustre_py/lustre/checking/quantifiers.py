"""Quantifiers, with the values worth trying for their variables, and `any`."""

from __future__ import annotations

import math
from itertools import product

from lustre_py import limits
from lustre_py.errors import Diagnostic
from lustre_py.flat.circuit import Sort
from lustre_py.flat.step import Role
from lustre_py.lustre.checking.environment import Environment
from lustre_py.lustre.checking.expressions import ExpressionChecker
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator, Variable

_Bounds = tuple[int | None, int | None]
_ARITHMETIC = ("+", "-", "*")


class QuantifierChecker(ExpressionChecker):
    quantified: frozenset[Variable] = frozenset()  # the variables of the quantifiers around, and names for their uses

    def is_quantified(self, expression: Expr) -> bool:
        return bool(self.quantified) and not self.quantified.isdisjoint(self.evaluator.variables_read(expression))

    def quantifier(self, written: tree.Quantifier) -> Expr:
        variables = []
        for declaration in written.variables:
            declared = self.type(declaration.type)
            variables.append(
                Variable(declaration.name, types.erased(declared), declared, Role.LOCAL, declaration.span, True)
            )
        found = [self._domain(written, *pair) for pair in zip(written.variables, variables)]
        domains = [domain for domain in found if domain is not None]
        finite = len(domains) == len(found) and math.prod(map(len, domains)) <= limits.QUANTIFIER_CASES
        self.environment.bindings.update({d: typed.read(variable) for d, variable in zip(written.variables, variables)})

        def body() -> Expr:
            in_type = [holds for v in variables if (holds := self.constraint(v.declared, typed.read(v)))]
            claimed = self.condition(written.body, "the body of a quantifier")
            guard = [typed.boolean(Operator.AND, in_type, written.span)] if in_type else []
            return typed.boolean(
                Operator.IMPLIES if written.universal else Operator.AND, [*guard, claimed], written.span
            )

        outer, self.quantified = self.quantified, self.quantified.union(variables)
        try:
            bodies = self.for_each(variables, domains if finite else None, body, written.span)
        finally:
            self.quantified = outer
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
        return list(product(*ranges))

    def _tightened(self, quantifier: tree.Quantifier, variable: Form, declared: types.Type, bounds: _Bounds) -> _Bounds:
        """Bounds from guards such as `0 <= i and i < n => ...`, and from the variable's refinements."""
        body, unbound = quantifier.body, set[Form](quantifier.variables)
        while isinstance(body, tree.Quantifier) and body.universal == quantifier.universal:
            unbound.update(body.variables)
            body = body.body
        guards: list[tuple[tree.Expr, Form, Environment]] = []
        while quantifier.universal and isinstance(body, tree.Binary) and body.operator == "=>":
            guards.append((body.left, variable, self.environment))
            body = body.right
        guards += [] if quantifier.universal else [(body, variable, self.environment)]
        while isinstance(declared, types.Constrained) and (refinement := declared.refinement):
            guards.append((refinement.syntax.predicate, refinement.syntax, self.resuming(refinement)))
            declared = declared.base
        while guards:
            guard, subject, environment = guards.pop()
            if isinstance(guard, tree.Binary) and guard.operator == "and":
                guards += [(guard.left, subject, environment), (guard.right, subject, environment)]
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
        known = self.known(self.expression(written))
        return int(known.scalars[0]) if known and known.scalars and known.type == types.INT else None

    def choice(self, written: tree.AnyValue) -> Expr:
        declared = self.type(written.type)
        variable = Variable("any", types.erased(declared), declared, Role.CHOICE, written.span)
        predicate = self.constraint(declared, typed.read(variable))
        if predicate and self.is_quantified(predicate):
            message = "this `any` is taken to have a value for each value of the quantifier's variable"
            self.warnings.append(Diagnostic("warning", message, written.span, "where it has none, nothing is checked"))
        return typed.Choice(variable.type, written.span, variable, predicate)
