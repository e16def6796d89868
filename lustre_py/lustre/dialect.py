"""Settles what the dialects read differently, so that no later pass asks which tool a file was written for."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping

from msgspec.structs import replace

from lustre_py.errors import Diagnostic
from lustre_py.lustre.forms import Form, children, rewritten
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.lustre.syntax.loader import Parsed
from lustre_py.lustre.time import in_steps

_DeclaredClocks = Mapping[str, str | None]  # of each flow in scope, as text; None for a name that is no flow
_LEAVES = frozenset({tree.Name, tree.Literal})
_SCOPES = (tree.Node, tree.Block, tree.State, tree.Quantifier)
_LAST_OPERAND: dict[type, str] = {tree.Binary: "right", tree.Unary: "operand", tree.If: "otherwise"}


def standardise(parsed: Parsed) -> Parsed:
    parsed = in_steps(parsed)
    diagnostics = list(parsed.diagnostics)
    sampling: dict[str, str | None] = {
        _as_callee(node.name): None for node in parsed.nodes if any(output.clock for output in node.outputs)
    }
    unknown = {source for source, dialect in parsed.dialects.items() if dialect is Dialect.AUTO}
    declarations = [
        d if _is_standard(d) else _declaration(d, sampling, diagnostics, d.span.source in unknown)
        for d in parsed.declarations
    ]
    if any(isinstance(d, tree.Node | tree.TypeDeclaration) and d.may_be_finite for d in declarations):
        from lustre_py.lustre.syntax.dialects.domains import with_domains

        declarations = with_domains(declarations)
    return replace(parsed, declarations=declarations, diagnostics=diagnostics)


def _is_standard(declaration: tree.Declaration) -> bool:
    """Kind 2's readings of `merge` go by declared clocks, so they cannot apply where clocks are inferred."""
    if isinstance(declaration, tree.Package):
        return declaration.imported
    return isinstance(declaration, tree.Node) and declaration.infers_clocks


def _as_callee(name: str) -> str:
    """The key under which `_DeclaredClocks` lists a node that has outputs on sub-clocks."""
    return name.rpartition("::")[2] + "()"


def _declaration(
    declaration: tree.Declaration, sampling: dict[str, str | None], diagnostics: list[Diagnostic], is_unknown: bool
) -> tree.Declaration:
    """`is_unknown` says that nothing tells which dialect it is in."""
    to_rewrite: dict[Form, _DeclaredClocks] = {}
    scopes: list[tuple[Form, ChainMap[str, str | None]]] = [(declaration, ChainMap(sampling))]
    seen: set[Form] = set()
    for scope, outer in scopes:  # grows by those inside
        clocks, pending = outer.new_child(_declared_in(scope)), children(scope)
        if isinstance(scope, tree.Node) and scope.alias and scope.outputs:
            to_rewrite[scope] = clocks
        for form in pending:  # grows by the parts of each
            if type(form) in _LEAVES or _is_plain_type(form):
                continue
            if isinstance(form, _SCOPES):
                scopes.append((form, clocks))
            elif form not in seen:  # both readings of a static argument hold those inside it
                seen.add(form)
                pending += children(form)
                if isinstance(form, tree.Binary) and is_unknown and _fby_may_part(form):
                    diagnostics.append(_fby_warning(form))
                elif isinstance(form, tree.Merge) and _is_dialectal(form, clocks):
                    to_rewrite[form] = clocks
    if not to_rewrite:
        return declaration
    return rewritten(declaration, lambda old, new: _standard(new, to_rewrite[old]) if old in to_rewrite else new)


def _is_plain_type(form: Form) -> bool:
    """Most declarations hold no expression."""
    if isinstance(form, tree.Variable) and not form.initial and (not form.clock or type(form.clock) in _LEAVES):
        form = form.type
    return isinstance(form, tree.Reference) and not form.arguments


def _declared_in(form: Form) -> dict[str, str | None]:
    if isinstance(form, tree.Quantifier):
        return dict.fromkeys(variable.name for variable in form.variables)
    if isinstance(form, tree.State):
        flows = [*form.parameters, *form.block.variables]
    elif isinstance(form, tree.Block):
        flows = form.variables
    elif not isinstance(form, tree.Node):
        flows = []
    else:
        ghosts = [variable for item in form.contract if isinstance(item, tree.Ghost) for variable in item.variables]
        flows = [*ghosts, *form.inputs, *form.outputs, *form.variables]
    return {flow.name: None if flow.constant else _spelling(flow.clock) for flow in flows}


def _spelling(clock: tree.Expr | None) -> str:
    if isinstance(clock, tree.Unary):
        return f"{clock.operator} {_spelling(clock.operand)}"
    return "".join(clock.span.text.split()) if clock else ""


def _is_dialectal(merge: tree.Merge, clocks: _DeclaredClocks) -> bool:
    if merge.kind is tree.MergeKind.MERGE:
        return any(_branch(merge, branch, clocks) is not branch for branch in merge.branches)
    return merge.kind is tree.MergeKind.POSITIONAL


def _standard(form: Form, clocks: _DeclaredClocks) -> Form:
    if isinstance(form, tree.Node) and form.alias:  # V6's `node f(x) returns (y) = g<<3>>`
        span = form.alias.span
        call = tree.Call(form.alias, [tree.Name(variable.name, span) for variable in form.inputs], span)
        targets = [tree.Target(variable.name, [], span) for variable in form.outputs]
        return replace(form, alias=None, body=[tree.Equation(targets, call, span)])
    assert isinstance(form, tree.Merge)
    branches = [_branch(form, branch, clocks) for branch in form.branches]
    if form.kind is tree.MergeKind.POSITIONAL and _is_sampled_on_negation(branches[0].value, form.subject):
        branches = [replace(branch, case=other.case) for branch, other in zip(branches, reversed(branches))]
    return replace(form, kind=tree.MergeKind.MERGE, branches=branches)


def _branch(merge: tree.Merge, branch: tree.Branch, clocks: _DeclaredClocks) -> tree.Branch:
    value = _whole_argument_sampled(merge, branch.value, clocks)
    if (
        isinstance(value, tree.Call)
        and _as_callee(value.node.name) not in clocks
        and _reads_unsampled(merge, list(value.arguments), clocks)
    ):
        value = tree.Activate(value, tree.Taken(merge.subject.span), None, value.span)  # as Kind 2 does
    unsampled = merge.kind is tree.MergeKind.POSITIONAL or isinstance(value, tree.Activate)
    return tree.Branch(branch.case, value, unsampled) if unsampled or value is not branch.value else branch


def _is_sampled_on_negation(value: tree.Expr, subject: tree.Expr) -> bool:
    clock = value.condition if isinstance(value, tree.When | tree.Activate) else None
    return isinstance(clock, tree.Unary) and clock.operator == "not" and clock.operand.span.text == subject.span.text


def _whole_argument_sampled(merge: tree.Merge, value: tree.Expr, clocks: _DeclaredClocks) -> tree.Expr:
    """Kind 2 reads a branch `a + b when c` as `(a + b) when c`, but no `when` leaves its parentheses.

    Its own spelling of `merge` always means that. The spelling it shares with V6 does only where V6's
    reading is ill-clocked, because the rest of the branch reads a flow that is not sampled.
    """
    spine, trailing = list[tree.Expr](), value
    while type(trailing) in _LAST_OPERAND and not (spine and _is_parenthesised(trailing)):
        spine.append(trailing)
        trailing = getattr(trailing, _LAST_OPERAND[type(trailing)])
    if not spine or not isinstance(trailing, tree.When) or trailing.parenthesised:
        return value
    if not _reads_unsampled(merge, [part for form in spine for part in children(form)[:-1]], clocks):
        return value
    inner = trailing.operand
    for form in reversed(spine):
        inner = replace(form, **{_LAST_OPERAND[type(form)]: inner})
    return tree.When(inner, trailing.condition, value.span)


def _is_parenthesised(expression: tree.Expr) -> bool:
    return getattr(expression, "parenthesised", False)


def _reads_unsampled(merge: tree.Merge, parts: list[Form], clocks: _DeclaredClocks) -> bool:
    """Whether part of a branch is on the clock of the merge itself, which only Kind 2 allows."""
    read = _clocks_read(parts, clocks)
    if read is None:
        return False
    own = (_clocks_read([merge.subject], clocks) or [""])[0]
    return set(read) <= {own} if merge.kind is tree.MergeKind.POSITIONAL else own in read


def _clocks_read(pending: list[Form], clocks: _DeclaredClocks) -> list[str] | None:
    """The declared clocks of the flows that some syntax reads, or None if it changes clock itself."""
    found = []
    while pending:
        part = pending.pop()
        if isinstance(part, tree.When) or (isinstance(part, tree.Unary) and part.operator == "current"):
            return None
        if isinstance(part, tree.Name) and (clock := clocks.get(part.name)) is not None:
            found.append(clock)
        pending += children(part)
    return found


def _fby_may_part(binary: tree.Binary) -> bool:
    """Whether a dialect where `fby` binds tighter than any other infix operator would group this otherwise."""

    if binary.operator != "fby":
        return False

    def is_open(operand: tree.Expr) -> bool:
        if isinstance(operand, tree.Binary):
            return not operand.parenthesised and operand.operator not in ("fby", "^")
        if isinstance(operand, tree.Unary):
            return not operand.parenthesised and operand.operator == "not" and operand is binary.left
        return isinstance(operand, tree.When) and not operand.parenthesised

    return is_open(binary.left) or is_open(binary.right)


def _fby_warning(binary: tree.Binary) -> Diagnostic:
    message = (
        "the dialects group this `fby` differently: here it binds loosest, in Lustre V6, Vélus and Heptagon tightest"
    )
    return Diagnostic("warning", message, binary.span, "add parentheses: `a fby (b + c)` or `(a fby b) + c`")
