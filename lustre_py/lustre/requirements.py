"""Lowers contracts, refinement types, `--%REALIZABLE` and choices to specifications for `realize`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import cache

from msgspec.structs import replace

from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.flat.specification import Specification, with_late_choices
from lustre_py.flat.step import Role, StepFunction
from lustre_py.lustre.desugaring.contracts import View
from lustre_py.lustre.lowering.inline import Plan
from lustre_py.lustre.lowering.lower import lower
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.scalar.form import Outside, ScalarNode, Site
from lustre_py.lustre.scalar.statements import scalarise
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Signature, Variable
from lustre_py.lustre.typed.statements import Duty
from lustre_py.source import Span

_COMMENT_OR_STRING = re.compile(r'\(\*(?!@).*?\*\)|/\*(?!@).*?\*/|"[^"\n]*"|(--% ?REALIZABLE\b)|--[^\n]*', re.DOTALL)
_NAMES = re.compile(r"\s*((?:[\w~!.]+\s*,\s*)*[\w~!.]+)?\s*;")


def requires_anything(pipeline: Pipeline, signature: Signature) -> bool:
    declared = pipeline.specialiser.declaration_of[signature]
    return bool(declared.contract) or any(_is_refined(port.declared) for port in signature.outputs)


def _is_refined(type_: types.Type) -> bool:
    return any(isinstance(part, types.Constrained) and part.refinement for part in types.within(type_))


def refinement_types(pipeline: Pipeline) -> Iterator[tree.Node]:
    """For each, a function that must give one of its values."""
    for declaration in pipeline.outline.own:
        if not isinstance(declaration, tree.TypeDeclaration) or declaration.parameters:
            continue
        if _is_refined(pipeline.specialiser.named_type(declaration, ())):
            span = declaration.span
            value = tree.Variable("value", tree.Reference(name=declaration.name, arguments=[], span=span), span)
            node = tree.Node(tree.NodeKind.NODE, declaration.name, [], [], [value], span)
            pipeline.outline.homes[node] = pipeline.outline.homes[declaration]
            yield node


def open_contract(pipeline: Pipeline, signature: Signature, name: str, kind: str = "contract") -> Specification:
    node = pipeline.compiler.in_core_form(signature, View.CONTRACT)
    # That some mode is always active is a check on the contract, and no duty of the component.
    owed = {
        (item.name, item.span)
        for item in _obligations(node.body)
        if not item.kind.is_goal and item.span != signature.span
    }
    owed |= {(f"{port.name} in its type", port.span) for port in signature.outputs}
    scalar = scalarise(node, False, pipeline.compiler.rules)
    claims = [claim for claim in scalar.claims if claim.duty is not Duty.OWED or (claim.name, claim.span) in owed]
    if any(types.has_collections(port.type) for port in signature.outputs):
        return _game(pipeline, replace(scalar, claims=claims), name, kind, signature.outputs)
    sites = [
        Site(Outside.CHOICE, ref, leaf, (), flow.place, flow.variable.span, flow.variable.name + suffix)
        for flow in scalar.flows
        if flow.variable in signature.outputs
        for ref, (suffix, leaf) in zip(flow.refs, types.leaves(flow.variable.declared), strict=True)
    ]
    return _game(
        pipeline, replace(scalar, claims=claims, outputs=[], sites=sites + scalar.sites), name, kind, signature.outputs
    )


def _obligations(body: list[stated.Statement]) -> Iterator[stated.Obligation]:
    for statement in body:
        if isinstance(statement, stated.Obligation):
            yield statement
        yield from _obligations(stated.inside(statement))


def annotated_inputs(pipeline: Pipeline) -> dict[tree.Node, list[str]]:
    """The inputs that each `--%REALIZABLE` leaves to the environment."""
    found: dict[tree.Node, list[str]] = {}
    for source in dict.fromkeys(node.span.source for node in pipeline.nodes):
        for mark in _COMMENT_OR_STRING.finditer(source.text) if "REALIZABLE" in source.text else ():
            if not mark[1]:
                continue
            span, listed = Span(source, *mark.span()), _NAMES.match(source.text, mark.end())
            before = [node for node in pipeline.nodes if node.span.source is source and node.span.start < span.start]
            if not listed or not before or before[-1].body is None or before[-1] in found:
                hint = "write it once, in the body of a node: `--%REALIZABLE a, b;`"
                raise ProgramError("`--%REALIZABLE` lists the inputs that the environment gives", span, hint)
            names, inputs = re.findall(r"[^\s,]+", listed[1] or ""), [port.name for port in before[-1].inputs]
            for name in names:
                if name not in inputs:
                    raise ProgramError(f"`{before[-1].name}` has no input `{name}`", span, did_you_mean(name, inputs))
            found[before[-1]] = names
    return found


def open_annotated(pipeline: Pipeline, signature: Signature, name: str, given: Collection[str]) -> Specification:
    """As in JKind: the other inputs are outputs, the properties are guarantees, and the assertions are assumed."""
    scalar, ports = pipeline.compiler.main(signature), [port for port in signature.inputs if port.name not in given]
    spans = {port.span for port in ports}
    written = {claim.span for claim in tree.stated_properties(pipeline.specialiser.declaration_of[signature])}
    claims = [
        replace(claim, duty=Duty.OWED) if claim.span in spans else claim
        for claim in scalar.claims
        if claim.duty is not Duty.OWED or (claim.span in written and not claim.kind.is_goal)
    ]
    return _game(pipeline, replace(scalar, claims=claims), name, "annotation", ports)


def open_choices(pipeline: Pipeline, signature: Signature) -> StepFunction | None:
    """The node, with an input for each `choose` as for each `any`. None if neither has a predicate under it."""
    plan = pipeline.plan(signature, False, ())
    roots = [plan.main, *plan.constants]
    callees = [pipeline.compiler.summaries[call.written.callee] for root in roots for call in root.calls]
    if not any(c.chooses for c in callees) and not any(c.chosen for root in roots for c in root.claims):
        return None
    return lower(_rewritten(plan, _choosing_anew)).step


def _rewritten(plan: Plan, rewrite: Callable[[ScalarNode], ScalarNode]) -> Plan:
    callee = cache(lambda called: rewrite(plan.callee(called)))
    return replace(plan, main=rewrite(plan.main), callee=callee, constants=[*map(rewrite, plan.constants)])


def _choosing_anew(node: ScalarNode) -> ScalarNode:
    """A `choose` has a value wherever an `any` with its predicate has one."""
    sites, copies = list(node.sites), Counter[str]()
    for position, site in enumerate(sites):
        if site.source is Outside.FUNCTION:
            copies[site.label] += 1
            name = f"choose@{site.span.position}"
            label = site.label.replace(name, f"{name}#{copies[site.label]}") if copies[site.label] > 1 else site.label
            sites[position] = replace(site, source=Outside.CHOICE, args=(), label=label)
    return replace(node, sites=sites, partial=set())  # the question is whether it always has one


def _game(pipeline: Pipeline, main: ScalarNode, name: str, kind: str, ports: list[Variable]) -> Specification:
    """What callees and constants owe is for `prove`, and is left out."""

    def owing_nothing(node: ScalarNode) -> ScalarNode:
        return replace(node, claims=[claim for claim in node.claims if claim.duty is not Duty.OWED])

    compiler = pipeline.compiler
    constants, hidden = pipeline.constants.needed(compiler.summaries[main.signature].constants)
    plan = Plan(
        main,
        lambda callee: owing_nothing(compiler.callee(callee)),
        {},
        [*map(owing_nothing, constants)],
        hidden,
        period=pipeline.outline.period,
    )
    found = _specification(lower(plan).step, name, kind, ports)
    if not found.step.ties:
        return found
    # If the component gets to pick each `choose`, that they are functions cannot make it lose.
    anew = _specification(lower(_rewritten(plan, _choosing_anew)).step, name, kind, ports)
    known = {flow.span for flow in found.step.inputs if flow.signal.role is Role.CHOICE}
    added = {n for n, flow in enumerate(anew.step.inputs) if flow.signal.role is Role.CHOICE and flow.span not in known}
    return anew if added and added <= anew.controlled else found


def _specification(step: StepFunction, name: str, kind: str, ports: list[Variable]) -> Specification:
    """The inputs that stand for `ports` are the component's."""
    step, spans = replace(step, name=name), {port.span for port in ports}
    if any(types.has_collections(port.type) for port in ports):
        return Specification(name, kind, step.span, step, frozenset(), "an output is a collection")
    controlled = frozenset(number for number, flow in enumerate(step.inputs) if flow.span in spans)
    inputs = [
        replace(flow, signal=replace(flow.signal, role=Role.OUTPUT)) if number in controlled else flow
        for number, flow in enumerate(step.inputs)
    ]
    found = with_late_choices(Specification(name, kind, step.span, replace(step, inputs=inputs), controlled))
    doubts = [f"`{claim.name}` is about infinite runs, which `realize` does not decide" for claim in step.liveness]
    return replace(found, doubts_a_win=doubts[0]) if doubts else found
