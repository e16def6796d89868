"""Spells Lustre declarations, with the types and clocks that the checker found."""

from __future__ import annotations

from contextlib import suppress

from lustre_py.comments import one_line
from lustre_py.errors import ProgramError
from lustre_py.lsp.checking.pipeline import IncrementalPipeline
from lustre_py.lustre.forms import Form
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.statements import Clock


def written_clock(clock: tree.Expr) -> str:
    text = one_line(clock.span)
    is_whenot = isinstance(clock, tree.Unary) and clock.operand.span == clock.span
    return f"when not {text}" if is_whenot else f"when {text}"


def written_type(type_: tree.TypeExpr, name: str) -> str:
    """The text of a type, without the `x:` that starts the span of a refinement `x: int | x > 0`."""
    return (
        one_line(type_.span).removeprefix(name).lstrip(" :")
        if isinstance(type_, tree.RefinementOf)
        else one_line(type_.span)
    )


def variable_text(variable: tree.Variable) -> str:
    clock = f" {written_clock(variable.clock)}" if variable.clock else ""
    keyword = "const " if variable.constant else ""
    return f"{keyword}{variable.name}: {written_type(variable.type, variable.name)}{clock}"


def constant_text(constant: tree.Constant, inferred: str = "") -> str:
    type_ = written_type(constant.type, constant.name) if constant.type else inferred
    return (
        f"const {constant.name}"
        + (f": {type_}" if type_ else "")
        + (f" = {one_line(constant.value.span)}" if constant.value else "")
    )


def node_text(node: tree.Node) -> str:
    statics = f"<<{'; '.join(map(parameter_text, node.parameters))}>>" if node.parameters else ""
    if node.alias:
        return f"{node.kind} {node.name}{statics} = {one_line(node.alias.span)}"
    inputs, outputs = ("; ".join(map(variable_text, ports)) for ports in (node.inputs, node.outputs))
    if node.may_recurse and not outputs:
        return f"lemma {node.name}{statics}({inputs})"
    return f"{node.kind}{' rec' if node.may_recurse else ''} {node.name}{statics}({inputs}) returns ({outputs})"


def type_text(declaration: tree.TypeDeclaration) -> str:
    keyword = "datatype" if isinstance(declaration.definition, tree.DatatypeOf) else "type"
    return f"{keyword} {declaration.name}" + (
        f" = {one_line(declaration.definition.span)}" if declaration.definition else ""
    )


def constructor_text(constructor: tree.Constructor, datatype: str) -> str:
    fields = f"({'; '.join(map(variable_text, constructor.fields))})" if constructor.fields else ""
    return f"{constructor.name.name}{fields}: {datatype}"


def parameter_text(parameter: tree.StaticParameter) -> str:
    if parameter.kind is tree.StaticKind.CONSTANT and parameter.type:
        return f"const {parameter.name}: {one_line(parameter.type.span)}"
    return f"{parameter.kind} {parameter.name}"


def inferred_constant(
    pipeline: IncrementalPipeline, constant: tree.Constant, owner: tree.Node | None
) -> tuple[str, str]:
    found: set[str] = set()
    if owner:
        found = _bound_types(pipeline, constant, owner)
    elif constant in pipeline.outline.homes:
        with suppress(ProgramError):
            found = {types.describe(pipeline.specialiser.constant(constant)[0].declared)}
    return constant_text(constant, found.pop() if len(found) == 1 else ""), "any, since it is a constant"


def inferred_variable(pipeline: IncrementalPipeline, variable: tree.Variable, owner: tree.Node) -> tuple[str, str]:
    if variable.constant:
        return variable_text(variable), "any, since it is a constant"
    clocks = set()
    for signature, (checked, _) in pipeline.specialiser.bodies.get(owner, {}).items():
        if signature in pipeline.compiler.summaries:
            node = pipeline.compiler.clocked(checked.node, [])
            clocks |= {_spelt(node.clocks.of(flow)) for flow in node.variables if flow.span == variable.span}
    if len(clocks) == 1:
        return variable_text(variable), clocks.pop()
    if variable.clock:
        return variable_text(variable), f"`{written_clock(variable.clock)}`"
    is_declared = variable in (*owner.inputs, *owner.outputs) or (
        variable in owner.variables and not owner.infers_local_clocks
    )
    return variable_text(variable), "base" if is_declared and not owner.infers_clocks else "not inferred"


def inferred_pattern(
    pipeline: IncrementalPipeline, pattern: tree.Pattern, owner: tree.Node, written: str
) -> tuple[str, str]:
    found = _bound_types(pipeline, pattern, owner)
    return f"{pattern.name.name}: {found.pop()}" if len(found) == 1 else written, ""


def _bound_types(pipeline: IncrementalPipeline, form: Form, owner: tree.Node) -> set[str]:
    """In each instance of the node."""
    bound = [bindings.get(form) for _, bindings in pipeline.specialiser.bodies.get(owner, {}).values()]
    return {types.describe(value.type) for value in bound if isinstance(value, typed.Expr)}


def _spelt(clock: Clock | None) -> str:
    texts = []
    while clock:
        texts.append(f"when {clock.text}")
        clock = clock.parent
    return f"`{' '.join(reversed(texts))}`" if texts else "base"
