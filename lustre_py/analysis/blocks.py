"""Blocks of equations: `if`, `frame`, `switch`, `reset` and local variables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lustre_py.analysis.context import Context, Definitions, checks
from lustre_py.analysis.equations import add_definition, claim_type, declare_clocks, declare_lasts, declare_variable
from lustre_py.analysis.temporal import case_conditions, select
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import Ref
from lustre_py.source import Span
from lustre_py.syntax import tree


@contextmanager
def collecting(cx: Context) -> Iterator[Definitions]:
    """Gathers what a branch defines of the variables declared outside it."""
    first_own, found = len(cx.node.ops), Definitions()
    with cx.using(definitions=found):
        yield found
    for variable in [variable for variable in found if variable >= first_own]:
        cx.node.definitions[variable] = found.pop(variable)


def merge_branches(
    cx: Context, conditions: list[Ref], branches: list[Definitions], missing: Callable[[Ref, int], Ref], block: Span
) -> None:
    """Define each variable by the first branch whose condition holds; `missing` fills a branch's gaps."""
    spans: dict[Ref, Span] = {}
    for variable, (_, span) in (item for branch in branches for item in branch.items()):
        spans[variable] = block if variable in spans else span
    for variable, span in spans.items():
        choices = [b[variable][0] if variable in b else missing(variable, n) for n, b in enumerate(branches)]
        add_definition(cx, variable, select(cx, conditions, choices), span)
        cx.locate(span)


def keeping_last(cx: Context, places: list[tuple[str, Span]]) -> Callable[[Ref, int], Ref]:
    """A variable that a state or case leaves alone keeps its last value, if it has one."""

    def last_value(variable: Ref, branch: int) -> Ref:
        if variable not in cx.last:
            name = cx.leaf[variable][0]
            hint = f"define it here too, or add `last {name} = ...;` so that it keeps its value"
            raise ProgramError(f"`{name}` has no equation in {places[branch][0]}", places[branch][1], hint)
        return cx.last[variable]

    return last_value


def open_block(cx: Context, block: tree.Block) -> None:
    """Check a block in the current scope, which its variables join."""
    declared = [declare_variable(cx, variable, "local") for variable in block.variables]
    declare_clocks(cx, block.variables, declared)
    declare_lasts(cx, block.variables, block.body)
    cx.statements(block.body)
    for variable in declared:
        claim_type(cx, variable, "property")


@checks(tree.Block)
def _block(cx: Context, block: tree.Block) -> None:
    with cx.using(scope=cx.inner_scope()), collecting(cx) as found:
        open_block(cx, block)
    for variable, (value, span) in found.items():
        add_definition(cx, variable, value, span)


@checks(tree.ResetBlock)
def _reset(cx: Context, block: tree.ResetBlock) -> None:
    condition = cx.condition(block.condition, "a reset condition")
    with cx.using(region=cx.new_region(None, condition, "", block.condition.span)):
        cx.statements(block.body)


@checks(tree.Switch)
def _switch(cx: Context, switch: tree.Switch) -> None:
    conditions = case_conditions(cx, switch.subject, [case for case, _ in switch.branches], switch.span)
    branches = []
    for condition, (case, block) in zip(conditions, switch.branches):
        label = f"{switch.subject.span.text} = {case.span.text}"
        cx.point("branch", label, condition, case.span)
        region = cx.new_region(condition, None, label, switch.subject.span)
        with cx.using(region=region, scope=cx.inner_scope()), collecting(cx) as found:
            open_block(cx, block)
        branches.append(found)
    merge_branches(
        cx,
        conditions,
        branches,
        keeping_last(cx, [("this case", case.span) for case, _ in switch.branches]),
        switch.span,
    )


@checks(tree.IfBlock)
def _if_block(cx: Context, block: tree.IfBlock) -> None:
    """Kind 2's block is an `if` expression per variable: every branch advances at every step."""
    conditions, branches, outer = [], [], cx.branch
    for written, body in [*block.branches, (None, block.otherwise)]:
        if claims := [statement for statement in body if isinstance(statement, tree.Claim)]:
            raise ProgramError("an `if` block holds equations only", claims[0].span)
        inside = cx.branch
        if written:
            conditions.append(cx.condition(written, "the condition of `if`"))
            inside = cx.point("branch", "then", conditions[-1], written.span)
            cx.branch = cx.point("branch", "else", conditions[-1], written.span, taken=False)
        with cx.using(branch=inside), collecting(cx) as found:
            cx.statements(body)
        branches.append(found)
    cx.branch = outer

    def undefined(variable: Ref, _: int) -> Ref:
        return (
            cx.fallback(variable, block.span) if cx.fallback else cx.nil(cx.leaf[variable][1], "undefined", block.span)
        )

    merge_branches(cx, conditions, branches, undefined, block.span)


@checks(tree.Frame)
def _frame(cx: Context, frame: tree.Frame) -> None:
    """Each listed variable takes its initial value first, and keeps its value where the body leaves it alone."""

    def previous(variable: Ref, span: Span) -> Ref:
        return cx.emit("pre", cx.build.sort(variable), (variable,), span, cx.leaf[variable][1])

    with collecting(cx) as initial:
        cx.statements(frame.initial)
    with cx.using(fallback=previous), collecting(cx) as body:
        cx.statements(frame.body)
    listed = [ref for name in frame.variables for ref in cx.flow(name.name, name.span).refs]
    for variable in dict.fromkeys([*listed, *initial, *body]):
        value, span = body.get(variable) or (previous(variable, frame.span), frame.span)
        if variable in initial:
            value = cx.emit("arrow", cx.build.sort(variable), (initial[variable][0], value), span)
        add_definition(cx, variable, value, span)
