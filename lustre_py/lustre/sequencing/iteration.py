"""Iterators and quantifiers, as loops where all rounds are alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import TypeVar

from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.catalogue import opaque
from lustre_py.lustre.sequencing.data import DataWriter
from lustre_py.lustre.sequencing.operators import Reduction
from lustre_py.lustre.sequencing.values import Parts, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.objects import terms
from lustre_py.objects.language import Expr, Operator, Order
from lustre_py.objects.types import BOOL, Basic

T = TypeVar("T")


class IterationWriter(DataWriter):
    def unrolled(self, variables: list[typed.Variable], domains: list[typed.Domain], bodies: list[T]) -> Iterator[T]:
        """Binds the variables to each combination of their values, and gives the body for it."""
        for number, combination in enumerate(product(*domains)):
            for variable, scalars in zip(variables, combination):
                self.bindings[variable] = self.of_literal(typed.Literal(variable.type, variable.span, scalars))[0]
            with self.round():
                yield bodies[number if len(bodies) > 1 else 0]

    @contextmanager
    def round(self) -> Iterator[None]:
        """Each evaluates its clocks anew."""
        known = dict(self.carried)
        yield
        self.carried = known

    def of_iterate(self, iterate: typed.Iterate) -> list[Value]:
        draft, carried, bodies = self.draft, iterate.carried, iterate.bodies
        kinds = [self.catalogue.type(item) for item in types.items(iterate.type)]
        first = 1 if carried else 0
        if len(bodies) > 1 or draft.unrolls:
            rows = []
            for body in self.unrolled([iterate.index], [[(n,) for n in range(iterate.size)]], bodies):
                rows.append(self.flows(body))
                if carried:
                    self.bindings[carried] = draft.reusable(rows[-1][0], self.here(iterate))
            arrays: list[Value] = [Parts(kinds[n], [row[n] for row in rows]) for n in range(first, len(kinds))]
            return [self.bindings[carried], *arrays] if carried else arrays
        results = [draft.local(f"{draft.subject}_{'cells' if n >= first else 'total'}", k) for n, k in enumerate(kinds)]
        if carried:
            draft.assign(results[0], self.variable(carried), self.here(iterate))
            self.bindings[carried] = results[0]
        with draft.loop(iterate.size, results[:first]) as index, self.round():
            self.bindings[iterate.index] = index
            for item, (result, value) in enumerate(zip(results, self.flows(bodies[0]))):
                guard = self.here(iterate, item)
                if item >= first:
                    draft.assign(terms.cell(result, index), value, guard)
                elif isinstance(value.type, Basic):
                    draft.assign(result, values.scalar(value), guard, Order.STORES)
                elif value != result:  # its cells may be read in any order
                    draft.assign(following := draft.local(f"{draft.subject}_next", value.type), value, guard)
                    draft.assign(result, following, guard, Order.STORES)
        return [*results]

    def of_quantifier(self, quantifier: typed.Quantifier) -> list[Value]:
        domains, bodies, variables = quantifier.domains, quantifier.bodies, quantifier.variables
        if domains is None:
            return [opaque(BOOL, "an unbounded quantifier", quantifier.span)]
        junction = Operator.AND if quantifier.universal else Operator.OR
        joining = Reduction(self.draft, self.here(quantifier), junction, lambda operand: operand)
        starts = [start for variable, domain in zip(variables, domains) if (start := _start(variable, domain))]
        if len(bodies) > 1 or self.draft.unrolls or len(starts) < len(domains) or math.prod(map(len, domains)) < 3:
            return [joining.joined([self.scalar(body) for body in self.unrolled(variables, domains, bodies)])]

        def from_variable(number: int) -> Expr:
            def inside(index: Expr) -> Expr:
                self.bindings[variables[number]] = terms.shifted(index, starts[number][0])
                with self.round():
                    return from_variable(number + 1) if number + 1 < len(domains) else self.scalar(bodies[0])

            return joining.looped(len(domains[number]), inside)

        return [from_variable(0)]


def _start(variable: typed.Variable, domain: typed.Domain) -> tuple[int] | None:
    """Of a domain that is a range of integers."""
    if variable.type != types.INT or not domain:
        return None
    first = int(domain[0][0])
    return (first,) if all(value == (first + n,) for n, value in enumerate(domain)) else None
