"""From a main node to a program of scheduled machines: one for each node, unless causality needs it inlined."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from lustre_py.flat.step import Claim, Flow, Signal, StepFunction
from lustre_py.graphs import components
from lustre_py.lustre.desugaring.contracts import View
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.catalogue import Catalogue
from lustre_py.lustre.sequencing.draft import Draft
from lustre_py.lustre.sequencing.statements import NodeWriter, Site
from lustre_py.lustre.sequencing.values import Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.objects import terms, traversal
from lustre_py.objects.language import Assign, Expr, Machine, Program, Storage, Terminal, Unsupported, Variable
from lustre_py.objects.ordering.copies import simplified
from lustre_py.objects.ordering.feedthrough import Feedthrough
from lustre_py.objects.ordering.scheduling import Cycle, scheduled
from lustre_py.objects.sameness import shape_of
from lustre_py.objects.types import BOOL


def program_of(
    pipeline: Pipeline, main: typed.Signature, step: StepFunction, monitored: Sequence[Claim], follows_nil: bool
) -> Program:
    """`step` is the same node, flat. Raises `Unsupported` for a program that only it can stand for."""
    if main.is_imported:
        raise Unsupported("no body", main.span)
    compiler = pipeline.compiler
    translation = _Translation(pipeline, Catalogue(step, monitored, follows_nil), main, step)
    for (signature,) in components([main], lambda s: [callee for callee, _ in compiler.specialiser.node(s).calls]):
        translation.machine(signature)
    catalogue = translation.catalogue
    for claim in catalogue.unmonitored:
        raise Unsupported("a monitor of something that none of its nodes states", claim.span)
    machines = list(dict.fromkeys(translation.machines.values()))  # a machine is made after its callees
    return Program(
        machines, translation.inputs, translation.outputs, [*catalogue.calibration.values()], catalogue.monitors
    )


class _Translation:
    def __init__(self, pipeline: Pipeline, catalogue: Catalogue, main: typed.Signature, step: StepFunction) -> None:
        compiler, constants = pipeline.compiler, pipeline.constants
        self._constants = [constants.typed[claim] for claim in constants.needed(compiler.summaries[main].constants)[0]]
        self.compiler, self.catalogue, self.main, self.step = compiler, catalogue, main, step
        self.truncating = compiler.rules.truncating
        self.machines: dict[typed.Signature, Machine] = {}
        self.inputs: list[Terminal] = []
        self.outputs: list[Terminal] = []
        self._shapes: dict[Hashable, Machine] = {}
        self._cores: dict[typed.Signature, stated.Node] = {}
        self._feedthrough = Feedthrough()

    def core(self, callee: typed.Signature) -> stated.Node:
        if callee not in self._cores:
            view = View.MAIN if callee is self.main else View.STAND_IN if callee.is_imported else View.CALLEE
            self._cores[callee] = self.compiler.in_core_form(callee, view)
        return self._cores[callee]

    def machine(self, callee: typed.Signature) -> Machine:
        if callee not in self.machines:
            made = self._declared(callee) if callee.is_imported else self._scheduled(callee)
            self.machines[callee] = self._shapes.setdefault((shape_of(made), callee.statics), made)
        return self.machines[callee]

    def _declared(self, signature: typed.Signature) -> Machine:
        def ports(listed: list[typed.Variable], storage: Storage) -> list[Variable]:
            return [Variable(port.name, self.catalogue.type(port.type), storage, port.span) for port in listed]

        span = self.compiler.specialiser.declaration_of[signature].span
        inputs, outputs = ports(signature.inputs, Storage.INPUT), ports(signature.outputs, Storage.OUTPUT)
        statics = self.compiler.specialiser.static_arguments(signature)
        is_pure = signature.is_imported and signature.is_function
        return Machine(signature.name, span, inputs, outputs, [], [], [], statics, signature.is_imported, is_pure)

    def _scheduled(self, signature: typed.Signature) -> Machine:
        """Each cycle is tried with more calls inlined, and at last with every array taken apart."""
        inlined: set[Site] = set()
        unrolls = False
        while True:
            draft = Draft(
                machine := self._declared(signature), self.catalogue.table, self.catalogue.follows_nil, unrolls
            )
            self._write(signature, draft, inlined)
            reset, step = draft.finished()
            try:
                machine.reset, machine.step = scheduled(reset), scheduled(simplified(step, machine.outputs))
            except Cycle as found:
                sites = {call.site for cycle in found.cycles for call in self._feedthrough.to_inline(cycle)}
                if not sites and unrolls:
                    raise Unsupported("a cycle that only its scalars resolve", signature.span) from None
                inlined.update(site for site in sites if isinstance(site, tuple))
                unrolls = unrolls or not sites
            else:
                used = {variable for statement in machine.step for variable in traversal.mentioned(statement)}
                machine.memories = [memory for memory in machine.memories if memory in used]
                machine.reset = [s for s in machine.reset if not used.isdisjoint(traversal.mentioned(s))]
                return machine

    def _write(self, signature: typed.Signature, draft: Draft, inlined: set[Site]) -> None:
        machine, writer = draft.machine, NodeWriter(draft, self, self.core(signature), inlined, (), ())
        writer.is_main = signature is self.main
        inputs, outputs = dict(zip(signature.inputs, machine.inputs)), dict(zip(signature.outputs, machine.outputs))
        ports: dict[typed.Variable, Value] = {port: terms.place(own) for port, own in (inputs | outputs).items()}
        for port in [port for port in inputs if port.constant and writer.is_main]:
            ports[port] = self.catalogue.tunable(port, port.name, port.declared, port.span)
            machine.inputs.remove(inputs.pop(port))
        writer.write(ports)
        if not writer.is_main:
            return
        for node in self._constants:
            NodeWriter(draft, self, node, inlined, (), ()).write({})
        given, shown = ({flow.name: flow for flow in flows} for flows in (self.step.inputs, self.step.flows))
        self.inputs = [Terminal(own, _signals(port, given)) for port, own in inputs.items()]
        self.outputs = [Terminal(own, _signals(port, shown)) for port, own in outputs.items()]
        for port, terminal in zip(inputs, self.inputs):
            if writer.node.clocks.of(port) and types.is_constrained(port.declared):
                terminal.present = _of_inputs(terms.holds(writer.here(port)), port)
        for port, terminal in zip(outputs, self.outputs):
            if (present := terms.holds(writer.here(port))) != terms.TRUE:
                terminal.absent = Variable(f"{port.name}_absent", BOOL, Storage.OUTPUT, port.span)
                machine.outputs.append(terminal.absent)
                draft.add(Assign(terms.place(terminal.absent), terms.not_(present)), ())
        for claim in list(self.catalogue.flows_monitored):
            for variable in (v for v in writer.node.variables if v.name == claim.name and v.type == types.BOOL):
                writer.owe(
                    claim.name, values.scalar(writer.variable(variable)), writer.where_declared(variable), claim.span
                )


def _signals(port: typed.Variable, flows: dict[str, Flow]) -> list[Signal]:
    if types.has_collections(port.type):
        raise Unsupported("a collection", port.span)
    return [flows[port.name + suffix].signal for suffix, _ in types.leaves(port.type)]


def _of_inputs(condition: Expr, port: typed.Variable) -> Expr:
    if any(place.variable.storage is not Storage.INPUT for place in traversal.places_in([condition])):
        raise Unsupported("a subrange input on a clock that it computes", port.span)
    return condition
