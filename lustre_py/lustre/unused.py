"""Checks what no run can reach: generic nodes and types without an instance, models, and contracts never imported."""

from __future__ import annotations

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.compiler import Compiler
from lustre_py.lustre.lowering.lower import lower
from lustre_py.lustre.names.outline import Named
from lustre_py.lustre.syntax import tree


def slips(declaration: Named, compiler: Compiler) -> list[Diagnostic]:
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
        if checked.failed:
            return
        node = compiler.clocked(checked.node, found)
        if declaration.kind is tree.NodeKind.CONTRACT and not declaration.parameters and not checked.waits:
            for callee, _ in checked.calls:
                compiler.called.add(callee)
                compiler.compile(callee)
            lower(compiler.contract_alone(node))  # for its cycles
