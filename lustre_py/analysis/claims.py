"""Assertions and properties, with the quantifiers and choices that specifications use."""

from __future__ import annotations

import math
from itertools import product

from lustre_py.analysis import types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.names import VALUE
from lustre_py.analysis.statics import constraint, free_constant, known_value, resolve_type
from lustre_py.analysis.types import Static, Type, Value
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import Ref
from lustre_py.syntax import tree

_LARGEST_UNROLLING = 20_000


@checks(tree.Claim)
def _claim(cx: Context, claim: tree.Claim) -> None:
    build, span = cx.build, claim.span
    condition = goal(cx, claim.condition) if claim.kind == "property" else cx.condition(claim.condition, "this claim")
    if claim.earliest or claim.latest is not None:
        step = cx.placeholder("int", span)
        cx.define(step, cx.emit("fby", "int", (cx.integer(0), build.op("add", step, cx.integer(1))), span), span)
        in_time = build.true if claim.latest is None else build.op("le", step, cx.integer(claim.latest))
        condition = build.and_(condition, build.op("le", cx.integer(claim.earliest), step), in_time)
    name = claim.name or claim.condition.span.text
    if claim.provided:
        guard = cx.condition(claim.provided, "this guard")
        condition = build.implies(guard, condition)
        cx.claim("reachable", f"the guard of {name} is reachable", guard, claim.provided.span)
    cx.claim(claim.kind, name, condition, span)


def goal(cx: Context, expression: tree.Expr) -> Ref:
    """A condition that is only ever proved, never assumed, so an outer `forall` may range over anything."""
    pending = [(expression, True)]
    while pending:
        part, positive = pending.pop()
        if isinstance(part, tree.Quantifier) and part.universal == positive:
            cx.witnessed.add(id(part))
            pending.append((part.body, positive))
        elif isinstance(part, tree.Unary) and part.operator == "not":
            pending.append((part.operand, not positive))
        elif isinstance(part, tree.Binary) and part.operator in ("and", "or", "->", "=>"):
            pending += [(part.left, positive != (part.operator == "=>")), (part.right, positive)]
        elif isinstance(part, tree.If):
            pending += [(part.then, positive), (part.otherwise, positive)]
    try:
        return cx.condition(expression, "a property")
    finally:
        cx.witnessed.clear()


@checks(tree.Quantifier)
def _quantifier(cx: Context, quantifier: tree.Quantifier) -> Value:
    build, span = cx.build, quantifier.span
    declared = [resolve_type(cx, variable.type) for variable in quantifier.variables]
    domains = [_domain(cx, quantifier, variable.name, type_) for variable, type_ in zip(quantifier.variables, declared)]
    finite = [domain for domain in domains if domain is not None]
    instances: list[tuple[Static | Value, ...]]
    if len(finite) == len(domains) and math.prod(map(len, finite)) <= _LARGEST_UNROLLING:
        instances = list(product(*finite))
    elif id(quantifier) in cx.witnessed:
        names = [cx.unique(f"{variable.name}@{variable.span.position}") for variable in quantifier.variables]
        instances = [tuple(free_constant(cx, name, type_, span) for name, type_ in zip(names, declared))]
    else:
        hint = f"bound each variable with a subrange or a guard, to at most {_LARGEST_UNROLLING:,} cases in all"
        raise ProgramError("a quantifier over an unbounded range is not supported in this position", span, hint)
    results = []
    for instance in instances:
        before = len(cx.node.ops)
        with cx.using(scope=cx.inner_scope(), unrolled=True):
            in_type = []
            for variable, type_, bound in zip(quantifier.variables, declared, instance):
                cx.scope.bind(VALUE, variable.name, bound, variable.span)
                in_type.append(constraint(cx, type_, cx.value(tree.Name(variable.name, variable.span)).refs))
            body = cx.condition(quantifier.body, "the body of a quantifier")
        results.append(
            build.implies(build.and_(*in_type), body) if quantifier.universal else build.and_(*in_type, body)
        )
        cx.checker.spend(len(cx.node.ops) - before + 1, span)
    return Value(types.BOOL, [build.and_(*results) if quantifier.universal else build.or_(*results)])


def _domain(cx: Context, quantifier: tree.Quantifier, name: str, declared: Type) -> list[Static] | None:
    """Every value worth trying for a bound variable, or None if there are too many."""
    ranges: list[range | tuple[bool, bool]] = []
    for _, leaf in types.leaves(declared):
        low, high = leaf.bounds
        if types.erased(declared) == types.INT:
            low, high = _tightened(cx, quantifier, name, declared, low, high)
        if leaf.sort == "bool":
            ranges.append((False, True))
        elif low is None or high is None or high - low > _LARGEST_UNROLLING:
            return None
        else:
            ranges.append(range(low, high + 1))
        if math.prod(map(len, ranges)) > _LARGEST_UNROLLING:
            return None
    return [Static(types.erased(declared), scalars) for scalars in product(*ranges)]


def _tightened(
    cx: Context, quantifier: tree.Quantifier, name: str, declared: Type, low: int | None, high: int | None
) -> tuple[int | None, int | None]:
    """Bounds from guards such as `0 <= i and i < n => ...`, and from the variable's refinements."""
    body, guards = quantifier.body, []
    while isinstance(body, tree.Quantifier) and body.universal == quantifier.universal:
        if name in [variable.name for variable in body.variables]:
            return low, high
        body = body.body
    while quantifier.universal and isinstance(body, tree.Binary) and body.operator == "=>":
        guards.append((name, body.left, cx.scope))
        body = body.right
    guards += [] if quantifier.universal else [(name, body, cx.scope)]
    while isinstance(declared, types.Constrained) and declared.predicate:
        guards.append((declared.predicate[0], declared.predicate[1].expression, declared.predicate[1].scope))
        declared = declared.base
    bound_here = _names_bound(quantifier)
    while guards:
        variable, guard, scope = guards.pop()
        if not isinstance(guard, tree.Binary):
            continue
        if guard.operator == "and":
            guards += [(variable, guard.left, scope), (variable, guard.right, scope)]
        elif guard.operator in ("<", "<=", ">", ">="):
            for side, other, below in ((guard.left, guard.right, "<"), (guard.right, guard.left, ">")):
                with cx.using(scope=scope):
                    is_subject = isinstance(side, tree.Name) and side.name == variable
                    limit = _literal_integer(cx, other, bound_here | {variable}) if is_subject else None
                strict = len(guard.operator) == 1
                if limit is not None and guard.operator[0] == below:
                    high = limit - strict if high is None else min(high, limit - strict)
                elif limit is not None:
                    low = limit + strict if low is None else max(low, limit + strict)
    return low, high


def _names_bound(quantifier: tree.Expr) -> set[str]:
    names = set()
    while isinstance(quantifier, tree.Quantifier):
        names |= {variable.name for variable in quantifier.variables}
        quantifier = quantifier.body
    return names


def _literal_integer(cx: Context, expression: tree.Expr, hidden: set[str]) -> int | None:
    """The value of plain arithmetic on constants."""
    pending = [expression]
    while pending:
        part = pending.pop()
        if isinstance(part, tree.Binary) and part.operator in ("+", "-", "*"):
            pending += [part.left, part.right]
        elif isinstance(part, tree.Unary) and part.operator == "-":
            pending.append(part.operand)
        elif not (isinstance(part, tree.Literal) or (isinstance(part, tree.Name) and part.name not in hidden)):
            return None
    known = known_value(cx, cx.value(expression))
    return int(known.scalars[0]) if known and known.type == types.INT else None


@checks(tree.AnyValue)
def _any(cx: Context, choice: tree.AnyValue) -> Value:
    declared, span = resolve_type(cx, choice.type), choice.span
    cx.spend(declared.width, span)
    name = cx.unique(f"any@{span.position}")
    refs = [cx.emit("choice", leaf.sort, (), span, leaf, name + suffix) for suffix, leaf in types.leaves(declared)]
    holds = constraint(cx, declared, refs)
    if holds != cx.build.true:
        cx.claim("assert", span.text, holds, span)
    return Value(types.erased(declared), refs)
