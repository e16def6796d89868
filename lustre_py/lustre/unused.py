"""Checks what no run can reach: generic nodes and types without an instance, models, and unused contracts."""

from __future__ import annotations

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.compiler import Compiler
from lustre_py.lustre.lowering.inline import Plan
from lustre_py.lustre.lowering.lower import lower
from lustre_py.lustre.names.outline import Named
from lustre_py.lustre.syntax import tree


def warnings_about(declaration: Named, compiler: Compiler) -> list[Diagnostic]:
    """Each is only a warning, because it changes no answer."""
    found: list[Diagnostic] = []
    try:
        _check(declaration, compiler, found)
    except ProgramError as error:
        found += error.diagnostics
    return [diagnostic._replace(severity="warning") for diagnostic in found]


def _check(declaration: Named, compiler: Compiler, found: list[Diagnostic]) -> None:
    specialiser = compiler.specialiser
    if isinstance(declaration, tree.TypeDeclaration):
        specialiser.named_type(declaration, None)
    elif isinstance(declaration, tree.Constant):
        specialiser.constant(declaration)
    elif isinstance(declaration, tree.Node) and declaration.alias:
        specialiser.alias(declaration, None)
    elif isinstance(declaration, tree.Node):
        checked = specialiser.generic(declaration)
        found += checked.errors + checked.warnings
        if checked.failed or checked.clocks_wait:
            return
        node = compiler.clocked(checked.node, found)
        if declaration.parameters and all(p.kind is tree.StaticKind.TYPE for p in declaration.parameters):
            _check_equations(declaration, compiler)
        elif declaration.body is None and not declaration.parameters and not checked.waits:
            for callee, _ in checked.calls:
                compiler.called.add(callee)
                compiler.compile(callee)
            lower(compiler.contract_alone(node))  # for its cycles


def _check_equations(node: tree.Node, compiler: Compiler) -> None:
    """Definitions and cycles show only in scalars, so this tries abstract types, if the body makes do with them."""
    try:
        signature = compiler.specialiser.with_abstract_types(node)
    except ProgramError:
        return
    if node.body is not None and not compiler.specialiser.node(signature).failed:
        compiler.compile(signature)
        lower(Plan(compiler.main(signature), compiler.callee))
