"""Inlines every call, turning delays, clocks and resets into registers and selects."""

from __future__ import annotations

from collections import Counter

from msgspec.structs import replace

from lustre_py.analysis import types
from lustre_py.analysis.core import CoreNode, Site, Variable
from lustre_py.flat import step
from lustre_py.flat.circuit import BOOL, Extern, Op, Ref, zero
from lustre_py.flat.step import Claim, Flow, ScalarType, Signal, Unknown
from lustre_py.lustre.lowering.instances import Instance, Timing
from lustre_py.lustre.lowering.netlist import Netlist, Wire
from lustre_py.source import Span


class Inliner:
    """After `run`, the tables hold wires of `netlist` where a step function holds operations."""

    def __init__(self, main: CoreNode, coverage: bool) -> None:
        self.netlist = net = Netlist()
        self.coverage = coverage
        self.instances = [Instance(net, main, "", -1, Timing(net.true, net.false, ()))]
        self.inputs: list[Flow] = []
        self.flows: list[Flow] = []
        self.unknowns: list[Unknown] = []
        self.properties: list[Claim] = []
        self.assumptions: list[Claim] = []
        self.clocks: list[Claim] = []
        self.points: list[step.Point] = []
        self.automata: list[step.Automaton] = []
        self.extents: list[tuple[Wire, Wire]] = []  # the wires each instance added beside its own operations
        self._first: dict[tuple[Wire, Wire], Wire] = {}
        self._free: dict[str, Wire] = {}
        self._occurrences: Counter[tuple[str, int]] = Counter()

    def run(self) -> None:
        for number, instance in enumerate(self.instances):  # grows by each one's callees
            start = len(self.netlist.ops)
            instance.open()
            if not number:
                self._declared_inputs(instance)
            self._operations(instance)
            self._variables(instance)
            self._claims(instance)
            if instance.node.imported:
                self._external(instance, number)
            if self.coverage:
                self._points(instance)
            self.extents.append((start, len(self.netlist.ops)))
            self._calls(instance, number)
            self.clocks += [Claim(name, wire, wire, span) for wire, (name, span) in instance.conditions.items()]
            self.automata += [replace(a, name=instance.prefix + a.name) for a in instance.node.automata]

    def _alias(self, wire: Wire, source: Wire) -> None:
        self.netlist.ops[wire] = Op("alias", "", (source,))

    def _is_first(self, timing: Timing) -> Wire:
        """True until the first tick has passed, counting from the latest reset."""
        net, key = self.netlist, (timing.enable, timing.reset)
        if key not in self._first:
            untouched = net.reserve(1)
            self._first[key] = first = net.or_(net.delay(BOOL, True, untouched, net.true), timing.reset)
            self._alias(untouched, net.and_(first, net.not_(timing.enable)))
        return self._first[key]

    def _unknown(self, instance: Instance, type_: ScalarType, cause: str, span: Span) -> int:
        self._occurrences[instance.prefix, span.start] += 1
        self.unknowns.append(
            Unknown(instance.prefix, self._occurrences[instance.prefix, span.start], type_, cause, span)
        )
        return len(self.unknowns) - 1

    def _nil(self, instance: Instance, site: Site, cause: str) -> Wire:
        assert site.type
        base_type = ScalarType(site.type.sort, site.type.members)
        return self.netlist.add("unknown", base_type.sort, value=self._unknown(instance, base_type, cause, site.span))

    def _input(self, signal: Signal, clock: Wire, span: Span) -> Wire:
        net, sort = self.netlist, signal.type.sort
        wire = net.add("input", sort, value=len(self.inputs))
        if signal.role == "constant":  # read at the first step, and kept
            given, wire = wire, net.reserve(1)
            first = self._is_first(self.instances[0].timing)
            self._alias(wire, net.add("ite", sort, first, given, net.delay(sort, zero(sort), wire, net.true)))
        self.inputs.append(Flow(signal, wire, clock, span))
        return wire

    def _declared_inputs(self, main: Instance) -> None:
        for variable in main.node.inputs:
            for flow in self._flows_of(main, variable):
                signal = replace(flow.signal, role=step.Role.CONSTANT) if variable.constant else flow.signal
                self._alias(flow.value, self._input(signal, flow.clock, flow.span))

    def _operations(self, instance: Instance) -> None:
        ops, base, node = self.netlist.ops, instance.base, instance.node
        for ref, op in enumerate(node.ops):
            if op.kind in ("var", "result"):
                continue
            args = tuple([base + arg for arg in op.args])
            if op.kind == "when":
                self._alias(base + ref, args[0])
            elif op.kind == "merge":
                self._alias(base + ref, self._merge(instance, ref, op, args))
            elif isinstance(op.value, Site):
                self._alias(base + ref, self._sited(instance, ref, op, args))
            else:
                ops[base + ref] = Op(op.kind, op.sort, args, op.value)
        for variable, (value, _) in node.definitions.items():
            self._alias(base + variable, base + value)

    def _merge(self, instance: Instance, ref: Ref, op: Op, args: tuple[Wire, ...]) -> Wire:
        sort, site, result = op.sort, op.value[0], args[-1]
        ticks = self.netlist.and_(instance.of(ref, site.region).enable, args[0])
        instance.conditions.setdefault(ticks, (f"the clock `{site.label}`", site.span))
        for position in range(len(args) - 4, -1, -2):
            result = self.netlist.add("ite", sort, args[position], args[position + 1], result)
        return result

    def _sited(self, instance: Instance, ref: Ref, op: Op, args: tuple[Wire, ...]) -> Wire:
        net, site, sort = self.netlist, op.value, op.sort
        if op.kind == "nil":
            return self._nil(instance, site, site.label)
        if op.kind == "free":
            name = site.label[2:] if site.label.startswith("::") else instance.prefix + site.label
            if name not in self._free:
                self._free[name] = self._input(Signal(name, site.type, step.Role.CONSTANT), net.true, site.span)
            return self._free[name]
        timing = instance.of(op.args[0] if op.kind == "current" else ref, site.region)
        if op.kind == "active":
            return timing.enable
        if op.kind == "choice":
            return self._input(
                Signal(instance.prefix + site.label, site.type, step.Role.CHOICE, timing.names),
                timing.enable,
                site.span,
            )
        first = self._is_first(timing)
        if op.kind == "arrow":
            return net.add("ite", sort, first, *args)
        stored = net.delay(sort, zero(sort), args[-1], timing.enable)
        previous = net.add(
            "ite", sort, first, args[0] if op.kind == "fby" else self._nil(instance, site, op.kind), stored
        )
        if op.kind == "current":
            return net.add("ite", sort, instance.test(instance.node.clocks[op.args[0]]), args[0], previous)
        return previous

    def _flows_of(self, instance: Instance, variable: Variable) -> list[Flow]:
        role = variable.role if not instance.path or variable.role == "state" else "local"
        flows = []
        for ref, (suffix, leaf) in zip(variable.refs, types.leaves(variable.type)):
            timing = instance.of(ref, variable.region)
            signal = Signal(
                instance.prefix + variable.name + suffix, leaf, step.Role(role), timing.names, instance.path
            )
            span = instance.node.definitions[ref][1] if ref in instance.node.definitions else variable.span
            flows.append(Flow(signal, instance.base + ref, timing.enable, span))
        return flows

    def _variables(self, instance: Instance) -> None:
        for variable in instance.node.variables:
            self.flows += self._flows_of(instance, variable)

    def _claims(self, instance: Instance) -> None:
        net, is_main = self.netlist, not instance.path
        for claim in instance.node.claims:
            kind, condition = claim.kind, instance.base + claim.condition
            if kind in ("main", "reachable") and not is_main:
                continue
            active = net.true if kind == "global" else instance.of(claim.condition, claim.region).enable
            if claim.premise is not None and not is_main:
                active = net.and_(active, instance.base + claim.premise)
            holds = net.or_(net.not_(active), net.not_(condition) if kind == "reachable" else condition)
            assumed = kind in ("assert", "global") or (kind == "assume" and is_main)
            assumed |= kind == "guarantee" and instance.node.imported
            shown_as = kind if kind == "reachable" or (kind == "guarantee" and not is_main) else "property"
            lowered = Claim(instance.prefix + claim.name, holds, active, claim.span, shown_as)
            (self.assumptions if assumed else self.properties).append(lowered)

    def _external(self, instance: Instance, site: int) -> None:
        node, base = instance.node, instance.base
        arguments = [base + ref for variable in node.inputs for ref in variable.refs]
        fresh = self.netlist.false if node.pure else self._is_first(instance.timing)
        results = [(ref, leaf) for v in node.outputs for ref, (_, leaf) in zip(v.refs, types.leaves(v.type))]
        for position, (ref, leaf) in enumerate(results):
            unknown = self._unknown(instance, ScalarType(leaf.sort, leaf.members), "extern", node.span)
            extern = Extern(node.name, position, len(results), site, node.pure, unknown)
            self._alias(
                base + ref, self.netlist.add("call", leaf.sort, instance.timing.enable, fresh, *arguments, value=extern)
            )

    def _points(self, instance: Instance) -> None:
        net, reached = self.netlist, list[Wire]()
        for point in instance.node.points:
            condition = instance.base + point.condition
            hit = net.and_(
                instance.of(point.condition, point.region).enable, condition if point.taken else net.not_(condition)
            )
            reached.append(hit if point.parent < 0 else net.and_(reached[point.parent], hit))
            if point.kind and instance.node.ops[point.condition].kind != "const":
                self.points.append(step.Point(step.PointKind(point.kind), point.label, reached[-1], point.span))

    def _calls(self, instance: Instance, number: int) -> None:
        node = instance.node
        for position, (call, path) in enumerate(zip(node.calls, instance.callee_paths())):
            timing = instance.at(node.call_clocks.get(position), call.region)
            callee = Instance(self.netlist, call.callee, path, number, timing)
            self.instances.append(callee)
            for formal, actual in zip((r for v in call.callee.inputs for r in v.refs), call.arguments):
                self._alias(callee.base + formal, instance.base + actual)
            for formal, actual in zip((r for v in call.callee.outputs for r in v.refs), call.results):
                self._alias(instance.base + actual, callee.base + formal)
