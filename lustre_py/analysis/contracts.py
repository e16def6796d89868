"""Kind 2 contracts: assumptions, guarantees, modes, ghost variables and imports, as claims."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from lustre_py.analysis import core, types
from lustre_py.analysis.claims import goal
from lustre_py.analysis.context import Context
from lustre_py.analysis.equations import claim_type, declare_variable, define_all
from lustre_py.analysis.names import CONTRACT, VALUE, Scope, declare
from lustre_py.analysis.statics import constant, constraint, parameter_scope, resolving, static_arguments
from lustre_py.analysis.temporal import so_far
from lustre_py.flat.circuit import Ref
from lustre_py.source import Span
from lustre_py.syntax import tree


def check_contract(cx: Context, items: tuple[tree.ContractItem, ...]) -> None:
    """Also claims the types of the inputs and outputs, which are a contract of their own."""
    _Contract(cx).check(items)


class _Contract:
    def __init__(self, cx: Context) -> None:
        self.cx = cx
        self.assumed: list[Ref] = []
        self.guaranteed: list[tuple[str, Ref, Span]] = []
        self.modes: list[Ref] = []
        # Items may refer to later ones, so all names are declared before any expression is checked.
        self.pending: list[tuple[Scope, Callable[[], object]]] = []

    def check(self, items: tuple[tree.ContractItem, ...]) -> None:
        cx, node = self.cx, self.cx.node
        self.assumed += [claim_type(cx, variable, "assume") for variable in node.inputs]
        with cx.using(scope=cx.inner_scope()):
            self._declare(items, [])
        for scope, step in self.pending:
            with cx.recovering(), cx.using(scope=scope):
                step()
        if self.guaranteed or node.imported:
            on_base_clock = self.assumed if not node.samplings else self.assumed[len(node.inputs) :]
            premise = so_far(cx, cx.build.and_(*on_base_clock), node.span)
            for name, condition, span in self.guaranteed:
                cx.claim("guarantee", name, condition, span, premise)
        for variable in node.outputs:
            claim_type(cx, variable, *(("guarantee", premise) if node.imported else ("property", None)))
        if self.modes:
            cx.claim("main", "one mode is active", cx.build.or_(*self.modes), node.span)

    def _later(self, step: Callable[[], object]) -> None:
        self.pending.append((self.cx.scope, step))

    def _declare(self, items: tuple[tree.ContractItem, ...], importers: list[tuple[Scope, str]]) -> None:
        """`importers` lists the enclosing contracts' scopes, each with the name of what it imports."""
        cx = self.cx
        prefix = "".join(f"{name}::" for _, name in importers)
        for item in items:
            if isinstance(item, tree.Constant):
                self._later(partial(constant, cx, declare(cx.scope, item)))
        for item in items:
            if isinstance(item, tree.Ghost):
                ghosts = [
                    declare_variable(cx, variable, "local", prefix + variable.name) for variable in item.variables
                ]
                self._later(partial(self._ghost, ghosts, item))
            elif isinstance(item, tree.Claim):
                self._later(partial(self._claim, item, prefix))
            elif isinstance(item, tree.Mode):
                active = cx.variable(f"::{prefix}{item.name}", types.BOOL, "local", item.span)
                path = f"::{item.name}"
                cx.scope.bind(VALUE, path, active, item.span)
                for scope, name in reversed(importers):
                    path = f"::{name}{path}"
                    scope.bindings.setdefault((VALUE, path), active)
                self._later(partial(self._mode, item, active.refs[0], prefix))
            elif isinstance(item, tree.Import):
                self._import(item, importers, prefix)

    def _ghost(self, variables: list[core.Variable], ghost: tree.Ghost) -> None:
        define_all(self.cx, variables, self.cx.value(ghost.value), ghost.span)
        for variable in variables:
            claim_type(self.cx, variable, "property")

    def _promise(self, expression: tree.Expr) -> Ref:
        return self.cx.condition(expression, "a guarantee") if self.cx.node.imported else goal(self.cx, expression)

    def _claim(self, claim: tree.Claim, prefix: str) -> None:
        name = prefix + (claim.name or f"{claim.kind} {claim.condition.span.text}")
        if claim.kind == "assume":
            self._assume(name, self.cx.condition(claim.condition, "an assumption"), claim.span)
        else:
            self.guaranteed.append((name, self._promise(claim.condition), claim.span))

    def _assume(self, name: str, condition: Ref, span: Span) -> None:
        self.assumed.append(condition)
        self.cx.claim("assume", name, condition, span)

    def _mode(self, mode: tree.Mode, active: Ref, prefix: str) -> None:
        cx = self.cx
        required = [cx.condition(claim.condition, "a requirement") for claim in mode.claims if claim.kind == "require"]
        cx.define(active, cx.build.and_(*required), mode.span)
        self.modes.append(active)
        cx.claim("reachable", f"mode {prefix}{mode.name} is reachable", active, mode.span)
        for claim in mode.claims:
            if claim.kind == "ensure":
                name = f"{prefix}{mode.name}::{claim.name or 'ensure ' + claim.condition.span.text}"
                self.guaranteed.append((name, cx.build.implies(active, self._promise(claim.condition)), claim.span))

    def _import(self, item: tree.Import, importers: list[tuple[Scope, str]], prefix: str) -> None:
        cx, reference, outer = self.cx, item.contract, self.cx.scope
        found = outer.find(CONTRACT, reference.name)
        if found is None:
            raise outer.unknown(CONTRACT, reference.name, reference.span)
        contract: tree.Node = found[0].declaration
        cx.spend(len(contract.contract) + 1, item.span)
        scope = Scope(parameter_scope(found[0], static_arguments(cx, contract.parameters, reference)), cx)
        prefix += f"{contract.name}::"
        fixed = {
            variable.name: cx.value(argument)
            for variable, argument in zip(contract.inputs, item.arguments)
            if variable.constant
        }
        with resolving(cx, found[0], scope):
            sides: list[list[core.Variable]] = []
            for written in (contract.inputs, contract.outputs):
                sides.append([])
                for variable in written:
                    sides[-1].append(declare_variable(cx, variable, "local", prefix + variable.name))
                    if variable.name in fixed:  # later types may take their size from it
                        scope.bindings[VALUE, variable.name] = fixed[variable.name]
            self.pending.append((outer, partial(self._connect, item, *sides)))
            self._declare(contract.contract, [*importers, (outer, contract.name)])

    def _connect(self, item: tree.Import, inputs: list[core.Variable], outputs: list[core.Variable]) -> None:
        cx = self.cx
        for variables, written in ((inputs, item.arguments), (outputs, item.results)):
            define_all(cx, variables, types.grouped([cx.value(expression) for expression in written]), item.span)
            for variable in variables:
                holds, name = constraint(cx, variable.type, variable.refs), f"{variable.name} in its type"
                if holds != cx.build.true and variables is inputs:
                    self._assume(name, holds, variable.span)
                elif holds != cx.build.true:
                    self.guaranteed.append((name, holds, variable.span))
