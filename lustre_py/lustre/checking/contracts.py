"""A node's contract, with each import written out for this node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.flat.step import Role
from lustre_py.lustre.checking.environment import Environment, Known
from lustre_py.lustre.checking.operations import operators
from lustre_py.lustre.checking.statements import StatementChecker
from lustre_py.lustre.checking.statics import as_expression
from lustre_py.lustre.names.scopes import Missing
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Variable
from lustre_py.lustre.typed.statements import Stated, Statement
from lustre_py.source import Span

# Items may refer to later ones, so all are declared first. Each leaves a step that checks it.
_Step = tuple[Environment, Callable[[], list[Statement]]]


class ContractChecker(StatementChecker):
    def contract(self, items: Sequence[tree.ContractItem]) -> list[Statement]:
        found: list[Statement] = []
        for environment, step in self._declare_items(items, ""):
            with self.recovering(), self.inside(environment):
                found += step()
        return found

    def local_constant(self, declaration: tree.Constant) -> list[Statement]:
        """A constant counts whether or not anything reads it."""
        use = self.value_of(declaration, declaration.name, declaration.span)
        assert isinstance(use, typed.ConstantUse)
        return [
            stated.Equation(declaration.span, [stated.Target(None, [])] * len(types.items(use.type)), use),
            *self.constant_in_type(use),
        ]

    def constant_in_type(self, use: typed.ConstantUse) -> list[Statement]:
        constant = use.constant
        holds = self.constraint(constant.declared, use)
        if holds is None or self.evaluator.certain(holds) == (True,):
            return []
        how = Stated.PROPERTY if constant.value else Stated.FREE_CONSTANT_TYPE
        return [stated.Claim(constant.span, how, f"{constant.name} in its type", holds, of_type=True)]

    def _declare_items(self, items: Sequence[tree.ContractItem], prefix: str) -> list[_Step]:
        here, constants = self.environment, [item for item in items if isinstance(item, tree.Constant)]
        here.bindings.update({constant: constant for constant in constants})
        steps: list[_Step] = [(here, partial(self.local_constant, constant)) for constant in constants]
        for item in items:
            if isinstance(item, tree.Ghost):
                ghosts = [self.declare(variable, prefix=prefix) for variable in item.variables]
                steps.append((here, partial(self._ghost, item, ghosts)))
            elif isinstance(item, tree.Claim):
                steps.append((here, partial(self._contract_claim, item, prefix)))
            elif isinstance(item, tree.Mode):
                active = self.bind(item, self.flows.add(f"::{prefix}{item.name}", types.BOOL, Role.LOCAL, item.span))
                steps.append((here, partial(self._mode, item, active, prefix)))
            elif isinstance(item, tree.Import):
                steps += self._import(item, prefix)
            elif isinstance(item, tree.Decreases):
                steps.append((here, partial(self._decreases, item)))
            elif isinstance(item, tree.Block):
                steps.append((here, partial(self._contract_block, item)))
        return steps

    def _ghost(self, ghost: tree.Ghost, variables: list[Variable]) -> list[Statement]:
        self.declare_clocks(ghost.variables, variables)
        definition = _side_by_side(variables, self.expression(ghost.value), ghost.span)
        return [definition, *(claim for variable in variables for claim in self.in_type(variable, Stated.PROPERTY))]

    def _decreases(self, clause: tree.Decreases) -> list[Statement]:
        if self.flows.measure:
            raise ProgramError("`decreases` is given twice", clause.span, "list the measures in one: `decreases m, n;`")
        values = [self.expecting(measure, types.INT, "a measure") for measure in clause.measure]
        self.flows.measure += [self.flows.add("decreases", types.INT, Role.LOCAL, value.span) for value in values]
        return [stated.defining(variable, value, clause.span) for variable, value in zip(self.flows.measure, values)]

    def _contract_block(self, block: tree.Block) -> list[Statement]:
        self.declare_automata(block.body)
        return [self.block(block)]

    def _contract_claim(self, claim: tree.Claim, prefix: str) -> list[Statement]:
        return [self._named_claim(claim, prefix)]

    def _named_claim(self, claim: tree.Claim, prefix: str) -> stated.Claim:
        name = prefix + (claim.name or f"{claim.kind} {claim.condition.span.text}")
        is_assumed = claim.kind is tree.Claimed.ASSUME
        how, what = (Stated.ASSUMPTION, "an assumption") if is_assumed else (Stated.GUARANTEE, "a guarantee")
        return self.with_liveness(stated.Claim(claim.span, how, name, self.condition(claim.condition, what)), claim)

    def _mode(self, mode: tree.Mode, active: Variable, prefix: str) -> list[Statement]:
        required = [self.condition(c.condition, "a requirement") for c in mode.claims if c.kind is tree.Claimed.REQUIRE]
        name = prefix + mode.name
        promised = [self._named_claim(c, f"{name}::") for c in mode.claims if c.kind is tree.Claimed.ENSURE]
        return [stated.Mode(mode.span, name, active, required, promised)]

    def _import(self, item: tree.Import, prefix: str) -> list[_Step]:
        outer, contract = self.environment, self.environment.names.nodes[item.contract]
        if isinstance(contract, Missing):
            raise contract.error()
        assert isinstance(contract, tree.Node)
        self.declarations.budget.spend(len(contract.contract) + 1, item.span)
        statics = self.static_arguments([parameter.kind for parameter in contract.parameters], item.contract)
        fixed = {port: self.expression(given) for port, given in zip(contract.inputs, item.arguments) if port.constant}
        given = tuple([self.as_argument(fixed[port]) if port in fixed else None for port in contract.inputs])
        statics, known = self.with_exact_shapes(contract, statics, given, item.span)
        inner = outer.bindings[item] = Environment(self.declarations.names_in(contract), self)
        prefix += f"{contract.name}::"
        with self.declarations.defining(contract), self.inside(inner):
            self.bind_parameters(contract.parameters, statics)
            inputs = [self._port(port, fixed.get(port), value, prefix) for port, value in zip(contract.inputs, known)]
            outputs = [self.declare(port, prefix=prefix) for port in contract.outputs]
            self.declare_clocks(contract.inputs + contract.outputs, inputs + outputs)
            return [
                (outer, partial(self._connect, item, inputs, outputs)),
                *self._declare_items(contract.contract, prefix),
            ]

    def _port(self, port: tree.Variable, fixed: Expr | None, known: Known | None, prefix: str) -> Variable:
        variable = self.declare(port, prefix=prefix)
        if known:  # later types may take their size from it
            self.environment.bindings[port] = self.known_as(as_expression(known, port.span), variable.type)
        elif fixed and self.evaluator.is_rigid(fixed):
            variable = self.flows.variables[-1] = self.bind(port, replace(variable, constant=True))
            self.rigid_ports[variable] = fixed
        return variable

    def _connect(self, item: tree.Import, inputs: list[Variable], outputs: list[Variable]) -> list[Statement]:
        found: list[Statement] = []
        for ports, written, how in (
            (inputs, item.arguments, Stated.ASSUMPTION),
            (outputs, item.results, Stated.GUARANTEE),
        ):
            given = typed.group([*map(self.expression, written)], item.span)
            given = self.precisions.adapted(given, types.grouped([port.type for port in ports]))
            found.append(_side_by_side(ports, given, item.span))
            found += [claim for port in ports for claim in self.in_type(port, how)]
        return found


def _side_by_side(variables: list[Variable], value: Expr, span: Span) -> Statement:
    operators.require(value.type, types.grouped([variable.type for variable in variables]), "this value", span)
    return stated.Equation(span, [stated.Target(variable, []) for variable in variables], value)
