"""Equations, and the declaration of the variables they define."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

from lustre_py.analysis import core, data, temporal, types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.names import VALUE, Entry
from lustre_py.analysis.statics import constraint, lookup, resolve_type
from lustre_py.analysis.types import Array, Static, Value
from lustre_py.errors import ProgramError, plural
from lustre_py.flat.circuit import Ref
from lustre_py.source import Span
from lustre_py.syntax import tree


def declare_variable(cx: Context, written: tree.Variable, role: str, shown_as: str = "") -> core.Variable:
    value = cx.variable(shown_as or written.name, resolve_type(cx, written.type), role, written.span, written.constant)
    cx.scope.bind(VALUE, written.name, value, written.span)
    return cx.node.variables[-1]


def declare_clocks(cx: Context, written: Sequence[tree.Variable], declared: Sequence[core.Variable]) -> None:
    """Comes after the declarations, because a clock may be declared after the flows on it."""
    for source, variable in zip(written, declared):
        if source.clock is None:
            continue
        subject = source.clock
        case: tree.Expr | None = None
        if isinstance(subject, tree.Unary) and subject.operator == "not":
            subject, case = subject.operand, tree.Literal(False, subject.span)
        elif isinstance(subject, tree.Binary) and subject.operator == "=":
            case, subject = subject.right, subject.left
        carrier = cx.value(subject) if case else cx.typed(subject, types.BOOL, "a clock")
        if not isinstance(carrier.type, types.Basic) or carrier.refs[0] not in cx.leaf:
            raise ProgramError("a declared clock is a bool or enum variable", source.clock.span)
        number = temporal.case_number(cx, carrier.type, case) if case else True
        for ref in variable.refs:
            cx.node.samplings[ref] = core.Sampling(carrier.refs[0], number, source.clock.span.text, source.clock.span)
            cx.node.inferred.discard(ref)


def claim_type(cx: Context, variable: core.Variable, kind: str, premise: Ref | None = None) -> Ref:
    """Claim that a variable meets the subranges and refinements of its type."""
    holds = constraint(cx, variable.type, variable.refs)
    if holds != cx.build.true:
        cx.claim(kind, f"{variable.name} in its type", holds, variable.span, premise)
    cx.locate(variable.span)
    return holds


def declare_lasts(cx: Context, variables: Sequence[tree.Variable], body: list[tree.Statement]) -> None:
    """Give `last x` a meaning for each `last x = e;` and each declaration `last x: t = e`."""
    found = [(tree.Name(v.name, v.span), v.initial) for v in variables if v.initial]
    found += [(s.variable, s.initial) for s in body if isinstance(s, tree.LastEquation)]
    flows = [cx.flow(name.name, name.span) for name, _ in found]
    for (name, _), flow in zip(found, flows):
        if flow.refs[0] in cx.last:
            raise ProgramError(f"`last {name.name}` is given twice", name.span)
        cx.last |= {ref: cx.placeholder(cx.build.sort(ref), name.span) for ref in flow.refs}
    for (name, initial), flow in zip(found, flows):
        first = cx.typed(initial, flow.type, f"the first value of `last {name.name}`")
        for ref, delayed in zip(flow.refs, temporal.remember(cx, "fby", [first, flow], name.span).refs):
            cx.define(cx.last[ref], delayed, name.span)


@checks(tree.LastEquation)
def _last_equation(cx: Context, equation: tree.LastEquation) -> None:
    if cx.flow(equation.variable.name, equation.variable.span).refs[0] not in cx.last:
        raise ProgramError("`last` cannot be given inside this block", equation.span)


def add_definition(cx: Context, variable: Ref, value: Ref, span: Span) -> None:
    name, _, role = cx.leaf[variable]
    if role in ("input", "state"):
        raise ProgramError(
            f"`{name}` is {'an input' if role == 'input' else 'a state'}: no equation may define it", span
        )
    if variable in cx.definitions:
        first = [("the first definition is here", cx.definitions[variable][1])]
        raise ProgramError(f"`{name}` is defined twice", span, related=first)
    cx.definitions[variable] = (value, span)


@checks(tree.Equation)
def _equation(cx: Context, equation: tree.Equation) -> None:
    sizes = _index_variables(cx, equation.targets)
    if not sizes:
        _assign(cx, equation.targets, cx.value(equation.value), equation.value.span, equation.span, set())
        return
    # Kind 2's `a[i] = ...` stands for one equation per cell.
    cx.spend(math.prod(sizes.values()), equation.span)
    done: set[Ref] = set()
    for positions in product(*map(range, sizes.values())):
        with cx.using(scope=cx.inner_scope(), unrolled=True):
            for name, position in zip(sizes, positions):
                cx.scope.bind(VALUE, name, Static(types.INT, (position,)), equation.span)
            before = len(cx.node.ops)
            _assign(cx, equation.targets, cx.value(equation.value), equation.value.span, equation.span, done)
            cx.checker.spend(len(cx.node.ops) - before, equation.span)


def _index_variables(cx: Context, targets: list[tree.Target]) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for target in targets:
        if not target.path:
            continue
        part = cx.flow(target.name, target.span)
        for selector in target.path:
            index = selector.position if isinstance(selector, tree.Index) else None
            if isinstance(index, tree.Name) and isinstance(part.type, Array) and not _is_constant(cx, index):
                if sizes.setdefault(index.name, part.type.size) != part.type.size:
                    raise ProgramError(f"`{index.name}` runs over arrays of different sizes", index.span)
                part = data.cell(part, 0)
            else:
                part = data.fixed_part(cx, part, selector)
    return sizes


def _is_constant(cx: Context, name: tree.Name) -> bool:
    found = lookup(cx, VALUE, name.name, name.span)
    return found is not None and isinstance(found[0], Entry | Static)


def _assign(cx: Context, targets: list[tree.Target], value: Value, source: Span, span: Span, done: set[Ref]) -> None:
    values = types.ungrouped([value])
    if len(values) != len(targets):
        counts = f"{plural(len(targets), 'flow')} on the left, but {plural(len(values), 'value')} on the right"
        raise ProgramError(f"this equation has {counts}", span)
    defined: list[Ref] = []
    for target, item in zip(targets, values):
        if target.name == "_" and not cx.scope.find(VALUE, "_"):
            continue
        part = cx.flow(target.name, target.span)
        for selector in target.path:
            part = data.fixed_part(cx, part, selector)
        cx.require(item, part.type, f"the value of `{target.span.text}`", source)
        for variable, ref in zip(part.refs, item.refs):
            if variable not in done:
                add_definition(cx, variable, ref, span)
        defined += part.refs
    done.update(defined)


def define_all(cx: Context, variables: Sequence[core.Variable], value: Value, span: Span) -> None:
    """Define helper variables, which no other equation can name, side by side."""
    expected = types.grouped([Value(types.erased(variable.type), variable.refs) for variable in variables])
    cx.require(value, expected.type, "this value", span)
    for variable, ref in zip(expected.refs, value.refs):
        cx.define(variable, ref, span)
