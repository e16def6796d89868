"""Checks a whole program: specialises each node for its static arguments, and follows the call graph."""

from __future__ import annotations

from typing import Any

from lustre_py import limits
from lustre_py.analysis import calls, statics, types
from lustre_py.analysis.context import Context
from lustre_py.analysis.core import CoreNode
from lustre_py.analysis.names import NODE, Entry, Scope, declare
from lustre_py.analysis.nodes import check_body, check_signature
from lustre_py.analysis.types import Static
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.records import NamedTuple
from lustre_py.source import Span
from lustre_py.syntax import tree
from lustre_py.syntax.loader import Parsed, is_shipped


class Options(NamedTuple):
    int_div: str = "euclid"
    compositional: bool = False


class TooLarge(Exception):
    """Past the limit on work. Not a ProgramError, so that error recovery does not press on."""

    def __init__(self, span: Span) -> None:
        self.span = span


class Checker:
    resolve_node = staticmethod(calls.resolve_node)

    def __init__(self, parsed: Parsed, options: Options) -> None:
        self.options = options
        self.warnings = list(parsed.warnings)
        self.nodes: list[Entry] = []  # those the user wrote, in order
        self.replaced: dict[tuple[Entry, Any], None] = {}  # callees that their contracts stand in for
        self.is_specification = any(_specifies(declaration) for declaration in parsed.declarations)
        self._contexts: dict[CoreNode, tuple[Context, tree.Node]] = {}
        self._checked: set[CoreNode] = set()
        self._spent = 0
        self._top = Context(self, "", Span(parsed.source, 0, 0), Scope(Scope()))
        self._check_declarations(parsed)

    def spend(self, work: int, span: Span) -> None:
        self._spent += work
        if self._spent > limits.OPERATIONS:
            raise TooLarge(span)

    def _check_declarations(self, parsed: Parsed) -> None:
        top, entries = self._top, []
        own = top.scope.parent
        assert own and own.parent
        for declaration in parsed.declarations:
            with top.recovering():
                if declaration.span.source is not parsed.source and is_shipped(declaration.span.source):
                    declare(own.parent, declaration)  # a user's name hides the library's, which is checked on use
                else:
                    entries.append(declare(own, declaration))
        for entry in entries:  # grows by the members of packages
            declaration = entry.declaration
            with top.recovering():
                if isinstance(declaration, tree.Constant):
                    statics.constant(top, entry)
                elif isinstance(declaration, tree.TypeDeclaration) and not declaration.parameters:
                    statics.named_type(top, entry, ())
                elif isinstance(declaration, tree.Package) and declaration.needs is None:
                    entries += [e for e in statics.package_scope(top, entry).bindings.values() if isinstance(e, Entry)]
                elif isinstance(declaration, tree.Node) and declaration.kind != "contract":
                    self.nodes.append(entry)
        self.nodes.sort(key=lambda e: (e.declaration.span.source is parsed.source, e.declaration.span.start))
        for entry in self.nodes:
            with top.recovering():
                if self.is_concrete(entry):
                    self.main(entry)
        if top.errors:
            raise ProgramError.of(top.errors[: limits.ERRORS_SHOWN])

    def is_concrete(self, entry: Entry) -> bool:
        """Whether a node can run by itself: it needs no static argument, and no size from its caller."""
        declaration: tree.Node = entry.declaration
        if declaration.parameters:
            return False
        if declaration.alias and not declaration.outputs:
            alias = calls.resolve_alias(self._top, entry, ())
            return isinstance(alias.target, Entry) and len(alias.arguments) == len(alias.target.declaration.parameters)
        if not any(variable.constant for variable in declaration.inputs):
            return True
        try:
            self.main(entry)
        except ProgramError:
            return not any(cx.needs_constants for cx in entry.results.values())
        return True

    def main(self, entry: Entry, arguments: Any = None) -> CoreNode:
        """A node as the root of a run or proof, checked with everything it calls."""
        declaration: tree.Node = entry.declaration
        if declaration.alias and not declaration.outputs and not declaration.parameters:
            alias = calls.resolve_alias(self._top, entry, ())
            if not isinstance(alias.target, Entry):
                raise ProgramError(f"give `{entry.name}` inputs and outputs to run it", declaration.span)
            alias.target.called = True
            entry, declaration, arguments = alias.target, alias.target.declaration, (alias.arguments, None)
        if arguments is None:
            if any(parameter.kind != "type" for parameter in declaration.parameters):
                hint = f"name an instance: `node main = {declaration.name}<<...>>;`"
                raise ProgramError(f"`{entry.name}` has static parameters", declaration.span, hint)
            arguments = (tuple(types.Basic(parameter.name, "int") for parameter in declaration.parameters), None)
        known = arguments[1] or (None,) * len(declaration.inputs)
        node = self._specialise(entry, arguments[0], known, False, 0)
        self._check_reachable(node)
        return node

    def instantiate(
        self, caller: Context, entry: Entry, arguments: tuple[Any, ...], known: tuple[Static | None, ...], span: Span
    ) -> CoreNode:
        """A callee, of which only the signature is checked so far."""
        declaration: tree.Node = entry.declaration
        entry.called = True
        if caller.depth >= limits.STATIC_RECURSION:
            message = f"the static recursion of `{entry.name}` does not end within {limits.STATIC_RECURSION:,} levels"
            raise ProgramError(message, span, "stop it with `with ... then ... else ...`")
        promises = any(
            isinstance(i, tree.Mode | tree.Import) or getattr(i, "kind", "") == "guarantee"
            for i in declaration.contract
        )
        replaced = self.options.compositional and promises and declaration.opacity != "transparent"
        if replaced and declaration.body is not None:
            self.replaced[entry, (arguments, known)] = None
        return self._specialise(entry, arguments, known, replaced, caller.depth + 1 if arguments or any(known) else 0)

    def _specialise(
        self, entry: Entry, arguments: tuple[Any, ...], known: tuple[Static | None, ...], replaced: bool, depth: int
    ) -> CoreNode:
        declaration: tree.Node = entry.declaration
        key = (arguments, known, replaced)
        if key not in entry.results:
            cx = Context(self, entry.name, declaration.span, statics.parameter_scope(entry, arguments))
            entry.results[key], cx.depth = cx, depth
            cx.node.imported = replaced or (declaration.body is None and not declaration.alias)
            cx.node.pure = declaration.kind == "function" and not declaration.unsafe
            with cx.recovering():
                check_signature(cx, declaration, known)
            if not cx.errors:
                self._contexts[cx.node] = (cx, declaration)
        cx = entry.results[key]
        if cx.node not in self._contexts:
            raise ProgramError.of(
                cx.errors or [Diagnostic("error", "this signature refers to itself", declaration.span)]
            )
        return cx.node

    def _check_reachable(self, root: CoreNode) -> None:
        """Depth first without recursion: check each body, refuse call cycles, and total the size after inlining."""
        errors: list[Diagnostic] = []
        path: dict[CoreNode, int] = {}  # each node being visited, with the next call to follow
        failed: set[CoreNode] = set()
        stack = [root]
        while stack and not root.size:
            node = stack[-1]
            cx, declaration = self._contexts[node]
            if node not in self._checked:
                self._checked.add(node)
                check_body(cx, declaration)
                self.spend(len(node.ops) // 2, node.span)
                self.warnings += cx.warnings
            position = path.setdefault(node, 0)
            if position < len(node.calls):
                path[node] += 1
                call = node.calls[position]
                if call.callee in path:
                    cycle = " -> ".join(n.name for n in [*stack[stack.index(call.callee) :], call.callee])
                    why = "each step would need one more instance than the last; use `pre` to feed a value back"
                    cx.errors.append(Diagnostic("error", f"recursive call: {cycle}", call.span, why))
                elif not call.callee.size and call.callee not in failed:
                    stack.append(call.callee)
                continue
            del path[stack.pop()]
            if not cx.errors and not any(call.callee in failed for call in node.calls):
                self._summarise(cx, declaration)
            if not node.size:
                failed.add(node)
            errors += cx.errors
        if errors:
            raise ProgramError.of(errors[: limits.ERRORS_SHOWN])

    def _summarise(self, cx: Context, declaration: tree.Node) -> None:
        node = cx.node
        memory = [op.value.span for op in node.ops if op.kind in ("pre", "arrow", "current")]
        memory += [op.value.span for op in node.ops if op.kind == "fby" and op.value.span != node.span]
        memory += [call.span for call in node.calls if call.callee.stateful]
        node.stateful = bool(memory)
        size = len(node.ops) + sum(call.callee.size for call in node.calls)
        if memory and declaration.kind == "function":
            message = f"function `{node.name}` has memory"
            cx.errors.append(Diagnostic("error", message, memory[0], "declare it as a `node`"))
        elif size > limits.OPERATIONS:
            message = f"`{node.name}` has {size:,} operations after inlining; the limit is {limits.OPERATIONS:,}"
            cx.errors.append(Diagnostic("error", message, node.span))
        else:
            node.size = size

    def find(self, name: str) -> Entry | None:
        found = statics.lookup(self._top, NODE, name, self._top.node.span)
        return found[0] if found else next((e for e in reversed(self.nodes) if e.declaration.name == name), None)


def _specifies(declaration: tree.Declaration) -> bool:
    """Whether a declaration states anything to prove."""
    if isinstance(declaration, tree.TypeDeclaration):
        return isinstance(declaration.definition, tree.RefinementOf)
    if not isinstance(declaration, tree.Node):
        return False
    refined = any(isinstance(v.type, tree.RefinementOf) for v in declaration.inputs + declaration.outputs)
    return refined or states_properties(declaration)


def states_properties(node: tree.Node) -> bool:
    return bool(node.contract) or any(isinstance(s, tree.Claim) and s.kind != "assert" for s in node.body or [])
