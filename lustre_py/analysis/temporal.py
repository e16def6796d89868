"""Operators that remember or sample: `pre`, `->`, `fby`, `current`, `when`, `merge`, `case` and `last`."""

from __future__ import annotations

from lustre_py.analysis import types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.core import Site
from lustre_py.analysis.names import VALUE
from lustre_py.analysis.operators import enum_member, require_alike
from lustre_py.analysis.types import Basic, Value
from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.flat.circuit import Op, Ref
from lustre_py.source import Span
from lustre_py.syntax import tree

WITH_MEMORY = {"pre": "pre", "current": "current", "->": "arrow", "fby": "fby"}


def remember(cx: Context, operator: str, operands: list[Value], span: Span) -> Value:
    if len(operands) == 2:
        require_alike(f"the two sides of `{operator}`", operands[0], operands[1], span)
    type_ = operands[0].type
    cx.spend(type_.width, span)
    columns = zip(types.leaves(type_), *(operand.refs for operand in operands))
    return Value(
        type_, [cx.emit(WITH_MEMORY[operator], leaf.sort, tuple(args), span, leaf) for (_, leaf), *args in columns]
    )


def so_far(cx: Context, condition: Ref, span: Span) -> Ref:
    """Whether the condition has held at every step up to and including this one."""
    if condition == cx.build.true:
        return condition
    result = cx.placeholder("bool", span)
    cx.define(result, cx.build.and_(condition, cx.emit("fby", "bool", (cx.build.true, result), span)), span)
    return result


@checks(tree.When)
def _when(cx: Context, expression: tree.When) -> Value:
    with cx.using(branch=-1):
        operand, condition = cx.value(expression.operand), cx.condition(expression.condition, "a clock")
        cx.point("clock", expression.condition.span.text, condition, expression.condition.span)
    return Value(operand.type, [cx.build.add(Op("when", cx.build.sort(ref), (ref, condition))) for ref in operand.refs])


@checks(tree.Last)
def _last(cx: Context, expression: tree.Last) -> Value:
    name = expression.variable.name
    flow = cx.flow(name, expression.variable.span)
    if flow.refs[0] not in cx.last:
        raise ProgramError(f"`last {name}` has no first value", expression.span, f"add `last {name} = ...;`")
    return Value(flow.type, [cx.last[ref] for ref in flow.refs])


def case_number(cx: Context, subject: Basic, case: tree.Expr) -> bool | int:
    """Which value of a bool or an enum a case names."""
    if isinstance(case, tree.Name) and subject == types.BOOL and case.name in ("True", "False"):
        return case.name == "True"
    if isinstance(case, tree.Name) and subject.members and "::" not in case.name and case.name not in subject.members:
        raise ProgramError(
            f"`{case.name}` is no value of {subject.name}", case.span, did_you_mean(case.name, subject.members)
        )
    number = cx.build.value((enum_member(cx, case, subject) or cx.typed(case, subject, "this case")).refs[0])
    if number is None:
        raise ProgramError("a case must be a literal value", case.span)
    return number


def case_conditions(cx: Context, subject: tree.Expr, cases: list[tree.Expr], span: Span) -> list[Ref]:
    """The condition under which each case is taken. The cases must cover every value once."""
    value = cx.value(subject)
    type_ = value.type
    if not isinstance(type_, Basic) or not (type_.members or type_ == types.BOOL):
        raise ProgramError(f"this must be a bool or an enum, not {types.describe(type_)}", subject.span)
    missing = dict(enumerate(type_.members or ("false", "true")))
    conditions: list[Ref] = []
    for case in cases:
        if isinstance(case, tree.Name) and case.name == "_" and case is cases[-1]:
            conditions.append(cx.build.not_(cx.build.or_(*conditions)))
            return conditions
        number = case_number(cx, type_, case)
        if missing.pop(number, None) is None:
            raise ProgramError("this case appears twice", case.span)
        conditions.append(cx.build.op("eq", value.refs[0], cx.build.const(type_.sort, number)))
    if missing:
        raise ProgramError("no branch for " + ", ".join(f"`{name}`" for name in missing.values()), span)
    return conditions


@checks(tree.Merge)
def _merge(cx: Context, merge: tree.Merge) -> Value:
    cases = [case for case, _ in merge.branches]
    conditions = case_conditions(cx, merge.subject, cases, merge.span)
    written = [_whole_argument_sampled(cx, merge, branch) for _, branch in merge.branches]
    if merge.kind == "positional" and _is_sampled_on_negation(written[0], merge.subject):
        conditions.reverse()
    values, unsampled = [], list[bool]()
    for number, (case, condition, branch) in enumerate(zip(cases, conditions, written)):
        label = ("true", "false")[number] if merge.kind == "positional" else case.span.text
        with cx.using(branch=cx.point("branch", label, condition, branch.span), merging=True, scope=cx.inner_scope()):
            if isinstance(branch, tree.Call) and _reads_unsampled(cx, merge, list(branch.arguments)):
                name = tree.Name(
                    f"{merge.subject.span.text} = {label}", merge.subject.span
                )  # Kind 2 activates such a call
                cx.scope.bind(VALUE, name.name, Value(types.BOOL, [condition]), name.span)
                branch = tree.Activate(branch, name, None, branch.span)
            values.append(cx.value(branch))
        unsampled.append(merge.kind == "positional" or isinstance(branch, tree.Activate))
        require_alike("the branches", values[0], values[-1], branch.span)
    refs = []
    site = Site(len(cx.node.ops), cx.region, merge.subject.span, None, merge.subject.span.text)
    for column in zip(*(value.refs for value in values)):
        if merge.kind == "case":
            refs.append(select(cx, conditions, list(column)))
        else:
            args = tuple(ref for pair in zip(conditions, column) for ref in pair)
            refs.append(cx.build.add(Op("merge", cx.build.sort(column[0]), args, (site, tuple(unsampled)))))
    return Value(values[0].type, refs)


def select(cx: Context, conditions: list[Ref], choices: list[Ref]) -> Ref:
    """The choice of the first true condition, or else the last choice."""
    result = choices[-1]
    for condition, choice in reversed(list(zip(conditions, choices[:-1]))):
        result = cx.build.ite(condition, choice, result)
    return result


def _is_sampled_on_negation(branch: tree.Expr, subject: tree.Expr) -> bool:
    clock = branch.condition if isinstance(branch, tree.When | tree.Activate) else None
    return isinstance(clock, tree.Unary) and clock.operator == "not" and clock.operand.span.text == subject.span.text


def _whole_argument_sampled(cx: Context, merge: tree.Merge, branch: tree.Expr) -> tree.Expr:
    """Kind 2 reads a branch `a + b when c` as `(a + b) when c`.

    Its own spelling of `merge` always means that. The spelling it shares with V6 does only where V6's
    reading is ill-clocked, because the rest of the branch reads a flow that is not sampled.
    """
    last_part = {tree.Binary: "right", tree.Unary: "operand", tree.If: "otherwise"}
    spine, trailing = [], branch
    while type(trailing) in last_part:
        spine.append(trailing)
        trailing = getattr(trailing, last_part[type(trailing)])
    if not spine or not isinstance(trailing, tree.When):
        return branch
    rest = [getattr(node, name) for node in spine for name in node._fields if name != last_part[type(node)]]
    if not _reads_unsampled(cx, merge, rest):
        return branch
    inner = trailing.operand
    for node in reversed(spine):
        inner = node._replace(**{last_part[type(node)]: inner})
    return tree.When(inner, trailing.condition, branch.span)


def _reads_unsampled(cx: Context, merge: tree.Merge, syntax: list[object]) -> bool:
    """Whether part of a branch is on the clock of the merge itself, which only Kind 2 allows."""
    flows, subject = _flows_read(cx, syntax), _flows_read(cx, [merge.subject])
    if flows is None or merge.kind == "case":
        return False
    own = cx.node.samplings.get(subject[0]) if subject else None
    on_own_clock = [(s and s[:2]) == (own and own[:2]) for s in map(cx.node.samplings.get, flows)]
    return all(on_own_clock) if merge.kind == "positional" else any(on_own_clock)


def _flows_read(cx: Context, pending: list[object]) -> list[Ref] | None:
    """The flows that some syntax reads, or None if it changes clock itself."""
    flows = []
    while pending:
        part = pending.pop()
        if isinstance(part, tree.When) or (isinstance(part, tree.Unary) and part.operator == "current"):
            return None
        if isinstance(part, tree.Name):
            found = cx.scope.find(VALUE, part.name)
            flows += found[0].refs[:1] if found and isinstance(found[0], Value) and found[0].refs[0] in cx.leaf else []
        elif isinstance(part, tuple | list) and not isinstance(part, Span):
            pending += part
    return flows
