"""Checks one node: first its signature, which is all its callers need, and later its body."""

from __future__ import annotations

from lustre_py.analysis import types
from lustre_py.analysis.automata import declare_state_flows
from lustre_py.analysis.clocks import infer_clocks
from lustre_py.analysis.context import Context
from lustre_py.analysis.contracts import check_contract
from lustre_py.analysis.equations import claim_type, declare_clocks, declare_lasts, declare_variable
from lustre_py.analysis.names import VALUE, declare
from lustre_py.analysis.statics import constant, from_static, resolve_type
from lustre_py.analysis.types import Static
from lustre_py.errors import Diagnostic
from lustre_py.syntax import tree


def check_signature(cx: Context, declaration: tree.Node, known: tuple[Static | None, ...]) -> None:
    """`known` has the value of each `const` input that the caller gives as a literal."""
    node = cx.node
    for parameter in declaration.parameters:
        if parameter.type:
            expected = types.erased(resolve_type(cx, parameter.type))
            cx.typed(tree.Name(parameter.name, parameter.span), expected, f"static argument `{parameter.name}`")
    for written, value in zip(declaration.inputs, known):
        node.inputs.append(declare_variable(cx, written, "input"))
        if value and types.same(from_static(cx, value).type, types.erased(node.inputs[-1].type)):
            cx.scope.bindings[VALUE, written.name] = value
            cx.unrolled = True
    node.outputs = [declare_variable(cx, written, "output") for written in declaration.outputs]
    declare_clocks(cx, declaration.inputs + declaration.outputs, node.variables)


def check_body(cx: Context, declaration: tree.Node) -> None:
    with cx.recovering():
        check_contract(cx, declaration.contract)
    if not cx.node.imported:
        with cx.recovering():
            _check_equations(cx, declaration)
        if not cx.errors:
            _report_undefined(cx)
    cx.locate(declaration.span)
    if not cx.errors:
        cx.errors += infer_clocks(cx.node)


def _check_equations(cx: Context, declaration: tree.Node) -> None:
    body = declaration.body or []
    if declaration.alias:
        span = declaration.alias.span
        call = tree.Call(declaration.alias, [tree.Name(v.name, span) for v in declaration.inputs], span)
        body = [tree.Equation([tree.Target(v.name, [], span) for v in declaration.outputs], call, span)]
    constants = [declare(cx.scope, written) for written in declaration.constants]
    declared = [declare_variable(cx, written, "local") for written in declaration.variables]
    declare_clocks(cx, declaration.variables, declared)
    for entry in constants:
        with cx.recovering():
            constant(cx, entry)
    declare_state_flows(cx, body)
    declare_lasts(cx, [*declaration.outputs, *declaration.variables], body)
    cx.statements(body)
    for variable in declared:
        claim_type(cx, variable, "property")


def _report_undefined(cx: Context) -> None:
    """Kind 2 leaves a flow without an equation unconstrained; outside a specification it is a slip."""
    for variable in cx.node.variables:
        missing = [ref for ref in variable.refs if ref not in cx.definitions and variable.role != "input"]
        for ref in missing:
            cx.define(ref, cx.last.get(ref) or cx.nil(cx.leaf[ref][1], "undefined", variable.span), variable.span)
        if missing and missing[0] not in cx.last:
            name = variable.name if len(missing) == len(variable.refs) else cx.leaf[missing[0]][0]
            if cx.checker.is_specification:
                message = f"`{name}` has no equation: it is nil in runs and arbitrary in proofs"
                cx.warnings.append(Diagnostic("warning", message, variable.span))
            else:
                cx.errors.append(
                    Diagnostic("error", f"`{name}` has no equation", variable.span, f"add `{name} = ...;`")
                )
