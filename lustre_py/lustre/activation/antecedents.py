"""Finds the antecedent of each implication in a property, for the check of vacuity."""

from __future__ import annotations

from lustre_py.lustre.forms import walk
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Expr, Memory, Operator, Variable
from lustre_py.source import Span


class Implications:
    def __init__(self, node: stated.Node) -> None:
        self.conditions: dict[Span, Expr] = {}
        self._values: dict[Variable | None, list[Expr]] = {}
        for statement in (form for top in node.contract + node.body for form in walk(top)):
            if isinstance(statement, stated.Claim):
                self.conditions[statement.span] = statement.condition
            elif isinstance(statement, stated.Equation) and len(statement.targets) == 1:
                self._values.setdefault(statement.targets[0].variable, []).append(statement.value)

    def antecedents(self, condition: Expr) -> list[tuple[Span, Expr]]:
        """The place of each left side, with the right side. Looks through `and`, `->` and the names of flows."""
        found, parts = [], [condition]
        for part in parts:  # grows
            inner: list[Expr] = []
            if isinstance(part, typed.Read):
                inner = self._values.get(part.variable, [])
            elif isinstance(part, typed.Temporal) and part.operator is Memory.ARROW:
                inner = part.operands
            elif isinstance(part, typed.Infix):
                steps = list(part.steps)  # the last is the outermost
                while steps and steps[-1][0] is Operator.AND:
                    inner.append(steps.pop()[1])
                if not steps:
                    inner.append(part.first)
                elif steps[-1][0] is Operator.IMPLIES:
                    found.append((steps[-2][2] if len(steps) > 1 else part.first.span, steps[-1][1]))
            parts += [expression for expression in inner if expression not in parts]
        return found
