"""A whole node: its signature, which is all that its callers need, and then its contract and body."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.flat.step import Role
from lustre_py.lustre.checking.contracts import ContractChecker
from lustre_py.lustre.checking.environment import Known, Static
from lustre_py.lustre.checking.sameness import values_in
from lustre_py.lustre.checking.statics import as_expression
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.statements import Stated, Statement


class NodeChecker(ContractChecker):
    def signature(
        self,
        node: tree.Node,
        arguments: Sequence[Static] | None,
        known: Sequence[Known | None],
        variant: int,
        statics: str = "",
    ) -> typed.Signature:
        """`known` has the value of each `const` input that the caller fixes."""
        self.bind_parameters(node.parameters, arguments)
        inputs = []
        for port, value in zip(node.inputs, known):
            inputs.append(self.declare(port, Role.INPUT))
            if value and value.scalars and types.same(value.type, inputs[-1].type):
                given = as_expression(value, port.span)
                fixed = replace(given, given_for=inputs[-1]) if isinstance(given, typed.Literal) else given
                self.environment.bindings[port], self.unrolled = fixed, True
        outputs = [self.declare(port, Role.OUTPUT) for port in node.outputs]
        self.declare_clocks(node.inputs + node.outputs, inputs + outputs)
        is_function = node.kind is tree.NodeKind.FUNCTION and not node.unsafe
        name, samplings = self.declarations.name_of(node), dict(self.flows.samplings)
        kind = is_function, node.body is None, variant
        static = tuple(arguments or ())
        values = tuple([as_expression(value, node.span) for value in values_in(static)])
        generic = statics, self.declarations.family(node, static), values
        return typed.Signature(name, inputs, outputs, samplings, *kind, node.span, node.forgets_assumptions, *generic)

    def node(self, node: tree.Node, signature: typed.Signature) -> stated.Node:
        """Follows `signature`. The result is whole only if nothing `failed`."""
        contract, body = list[Statement](), list[Statement]()
        with self.recovering():
            contract += [claim for port in signature.inputs for claim in self.in_type(port, Stated.ASSUMPTION)]
            contract += self._fixed_inputs(node, signature)
            contract += self.contract(node.contract)
            contract += [claim for port in signature.outputs for claim in self.in_type(port, Stated.OUTPUT_TYPE)]
        in_contract = len(self.flows.variables)
        if node.body is not None:
            with self.recovering():
                self._body(node, node.body, signature, body)
        flows = self.flows
        interface, own = flows.variables[:in_contract], flows.variables[in_contract:]
        clocks = self.samples, node.infers_clocks, node.infers_local_clocks, self.clock_paths
        declared = interface, own, flows.samplings, self.lasts
        return stated.Node(signature, *declared, contract, body, *clocks, flows.frame_lasts, flows.measure)

    def _fixed_inputs(self, node: tree.Node, signature: typed.Signature) -> list[Statement]:
        found: list[Statement] = []
        for written, port in zip(node.inputs, signature.inputs):
            if isinstance(value := self.environment.bindings[written], typed.Literal | typed.ConstantUse):
                equal = typed.boolean(typed.Operator.EQUAL, [typed.read(port), value], port.span)
                found.append(stated.Claim(port.span, Stated.FIXED_INPUT, f"{port.name} has its caller's value", equal))
        return found

    def _body(
        self, node: tree.Node, written: list[tree.Statement], ports: typed.Signature, body: list[Statement]
    ) -> None:
        self.environment.bindings.update({constant: constant for constant in node.constants})
        variables = [self.declare(variable) for variable in node.variables]
        self.declare_clocks(node.variables, variables)
        for constant in node.constants:
            with self.recovering():
                body += self.local_constant(constant)
        self.declare_automata(written)
        self.remember([*node.inputs, *node.outputs, *node.variables], [*ports.inputs, *ports.outputs, *variables])
        body += self.scoped([*node.outputs, *node.variables], [*ports.outputs, *variables], written)
        self.report_misplaced_lasts()

    def constant_as_node(self, constant: typed.Constant, type_is_owed: bool) -> stated.Node:
        """A node that computes a top-level constant, and claims that it is in its type."""
        use, span = typed.ConstantUse(types.erased(constant.declared), constant.span, constant), constant.span
        claims = self.constant_in_type(use)
        for claim in claims:
            assert isinstance(claim, stated.Claim)
            if not type_is_owed and self.evaluator.certain(claim.condition) == (False,):
                raise ProgramError(f"the value of `{constant.name}` is outside its type", span)
        signature = typed.Signature(constant.name, [], [], {}, False, False, -1, span)
        return stated.Node(signature, [], [], {}, {}, [], claims, self.samples)
