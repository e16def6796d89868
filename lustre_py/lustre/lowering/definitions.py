"""Lowers the body and the contract of a recursive function to the circuits of its definition."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.flat.arrays.binding import exists, free_variables, selected
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import BOUND, CALL, INPUT, REGISTER, Circuit, Op, Ref
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import cone, sliced
from lustre_py.flat.step import ClaimKind, Premise, ScalarType
from lustre_py.lustre.lowering.inline import Inliner, Plan
from lustre_py.lustre.lowering.lower import cycle_error
from lustre_py.lustre.lowering.netlist import Wire, schedule
from lustre_py.lustre.lowering.ports import result_types
from lustre_py.lustre.scalar.form import Outside, Recursion
from lustre_py.lustre.typed import types


def define(recursion: Recursion, body: Plan, contract: Plan) -> None:
    """The first has the function as a main node, and the second its contract as it stands in for a callee."""
    definition, signature = recursion.definition, body.main.signature
    declared = [*(port.type for port in signature.inputs), *(types.erased(c.declared) for c in recursion.constants)]
    definition.arguments = [leaf for type_ in declared for _, leaf in types.leaves(type_)]
    definition.results = result_types(signature)
    definition.body = _body(_Function(body, declared, []))
    definition.contract = _contract(_Function(contract, declared, definition.results))


class _Function:
    """A node whose arguments, and perhaps results, are the inputs of a circuit."""

    def __init__(self, plan: Plan, declared: list[types.Type], results: list[ScalarType]) -> None:
        self.inliner = inliner = Inliner(plan).run()
        self.main, node, net, ports = inliner.instances[0], plan.main, inliner.netlist, inliner.ports
        self._sorts = [leaf.sort for leaf in [*(leaf for own in declared for _, leaf in types.leaves(own)), *results]]
        self._first = len(ports.inputs)
        given = [net.add(INPUT, sort, value=number) for number, sort in enumerate(self._sorts, self._first)]
        # Callees read a constant there too.
        shared = [net.cells[wire] for wire in self.main.wires(node.constants_passed)]
        arguments = ports.with_absent_keys(self.main, declared, given)
        for wire, argument in zip([*self.main.wires(node.inputs), *shared], arguments, strict=True):
            assert isinstance(wire, int)
            net.cells[wire] = argument
        self.results = given[len(arguments) :]
        if results:
            ports.give_results(self.main, self.results, net.true, node.signature.span)

    def scheduled(self, wires: list[Wire]) -> Circuit:
        inliner = self.inliner
        build, placed = schedule(
            inliner.netlist, wires, lambda cycle: cycle_error(inliner, cycle, self.main.node.signature.span)
        )
        return build.circuit(placed[wire] for wire in wires)

    def is_function(self, circuit: Circuit, root: Ref) -> bool:
        """Of its arguments."""
        return not any(
            op.kind is REGISTER
            or (op.kind is INPUT and op.number < self._first)
            or (op.kind is CALL and not op.extern.pure)
            for op in (circuit.ops[ref] for ref in cone(circuit, [root]))
        )

    def with_nil(self, build: Builder, circuit: Circuit, roots: list[Ref]) -> list[tuple[Ref, Ref]]:
        """Each value, and whether it is nil."""
        inputs = {self._first + n: build.add(Op(INPUT, sort, (), n)) for n, sort in enumerate(self._sorts)}
        return copy_with_nil(build, Circuit(circuit.ops, circuit.registers, roots), inputs)


def _body(function: _Function) -> Circuit:
    inliner, node, build = function.inliner, function.main.node, Builder()
    signature, outputs = node.signature, function.main.wires(node.results)
    unread = [calls[-1] for calls in inliner.recursive_calls if len(calls) == 1]
    unchecked = {wire for calls in inliner.in_contracts for wire in calls}
    if any(inliner.netlist.reads([*outputs, *unread], unchecked, True)):
        raise ProgramError(f"the measure of `{signature.name}` calls its own cycle", signature.span)
    circuit = function.scheduled([*outputs, *unread])
    free = free_variables(circuit)
    roots = [ref for ref in circuit.outputs if not free[ref]]
    chooses = any(site.source is Outside.FUNCTION for instance in inliner.instances for site in instance.node.sites)
    if chooses or not all(function.is_function(circuit, ref) for ref in roots):
        hint = "take `any`, `choose`, imported nodes and local free constants out of it"
        raise ProgramError(f"`{signature.name}` is recursive, so its arguments must determine it", signature.span, hint)
    found = function.with_nil(build, circuit, roots)
    results, kept = found[: len(outputs)], [value for value, _ in found[len(outputs) :]]
    flags = [build.not_(_anywhere(build, nil)) for _, nil in results] or [build.true]
    return sliced(build.circuit([*(value for value, _ in results), *flags, *kept]))[0]


def _contract(function: _Function) -> Circuit:
    """A clause that is no function of the arguments and results is left out, and so never assumed."""
    inliner, build = function.inliner, Builder()
    promised = [claim for claim in inliner.assumptions if claim.kind is ClaimKind.GUARANTEE]
    required = [claim for claim in inliner.properties if claim.premise in (Premise.ASSUMPTION, Premise.TYPE)]
    required += [claim for claim in inliner.assumptions if claim not in promised]
    flags = function.results[len(function.main.node.outputs) :]
    circuit = function.scheduled([*(claim.holds for claim in required + promised), *flags])
    free = free_variables(circuit)
    usable = [not free[ref] and function.is_function(circuit, ref) for ref in circuit.outputs]
    found = function.with_nil(build, circuit, [ref if fits else 1 for ref, fits in zip(circuit.outputs, usable)])
    premise = build.and_(*(build.and_(holds, build.not_(nil)) for holds, nil in found[: len(required)]))
    clauses = [build.implies(premise, build.or_(holds, nil)) for holds, nil in found[len(required) :]]
    return sliced(build.circuit(clauses))[0]


def _anywhere(build: Builder, flag: Ref) -> Ref:
    keys = [build.add(Op(BOUND, sort, (), -1 - number)) for number, sort in enumerate(build.sort(flag).keys)]
    return exists(build, keys, selected(build, flag, keys)) if keys else flag
