"""What enters a step from outside the program's equations: inputs, free constants, undefined values, external code."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable
from functools import partial

from msgspec.structs import replace

from lustre_py.flat.circuit import CALL, INPUT, UNKNOWN, Extern, Op
from lustre_py.flat.sorts import BOOL, Sort, zero
from lustre_py.flat.step import Cause, Flow, Role, ScalarType, Signal, Tie, Unknown
from lustre_py.lustre.lowering.collections import nil_where_absent, packed, unpacked
from lustre_py.lustre.lowering.instances import Instance, Timing
from lustre_py.lustre.lowering.netlist import Netlist, Wire
from lustre_py.lustre.scalar.form import ScalarNode, Site
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant, Signature
from lustre_py.lustre.typed.layouts import columns
from lustre_py.source import Span


class Ports:
    """The tables hold wires of the netlist where a step function holds operations."""

    def __init__(self, netlist: Netlist, main: ScalarNode, hidden: Collection[Constant]) -> None:
        self.netlist, self.hidden = netlist, hidden
        self.start = Timing(netlist.true, netlist.false, ())
        self.main = Instance(netlist, main, "", -1, self.start)
        self.inputs: list[Flow] = []
        self.unknowns: list[Unknown] = []
        self.ties: list[Tie] = []
        self.unstarted: dict[Wire, Timing] = {}  # the registers behind `is_first`
        self._first: dict[tuple[Wire, Wire], Wire] = {}
        self._free: dict[tuple[Constant, str, str, int], Wire] = {}
        self._names: dict[tuple[Constant, str], str] = {}
        self._taken: dict[str, set[str]] = {}
        self._occurrences = Counter[tuple[Instance, str]]()
        self._functions: dict[Hashable, int] = {}
        self._families: dict[Hashable, list[tuple[Instance, Tie]]] = {}
        self._collections: dict[str, list[Wire]] = {}
        self._chosen: dict[Hashable, Wire] = {}

    def is_first(self, timing: Timing) -> Wire:
        """True until the first tick has passed, counting from the latest reset."""
        net, key = self.netlist, (timing.enable, timing.reset)
        if key not in self._first:
            untouched = net.reserve()
            register = net.delay(BOOL, True, untouched, net.true)
            self._first[key] = first = net.or_(register, timing.reset)
            self.unstarted[register] = timing
            net.cells[untouched] = net.and_(first, net.not_(timing.enable))
        return self._first[key]

    def _kept(self, sort: Sort, given: Wire) -> Wire:
        """The value at the first step, for ever."""
        net, wire = self.netlist, self.netlist.reserve()
        net.cells[wire] = net.ite(sort, self.is_first(self.start), given, net.delay(sort, zero(sort), wire, net.true))
        return wire

    def input(self, signal: Signal, clock: Wire, span: Span) -> Wire:
        wire = self.netlist.add(INPUT, signal.type.sort, value=len(self.inputs))
        if signal.role is Role.CONSTANT:
            wire = self._kept(signal.type.sort, wire)
        self.inputs.append(Flow(signal, wire, clock, span))
        return wire

    def collection(self, signal: Signal, clock: Wire, span: Span, sizes: list[Wire], owner: Instance) -> list[Wire]:
        """The tables of an input that is one."""
        net, layout = self.netlist, signal.type.layout
        assert layout
        if signal.name not in self._collections:
            text = net.add(INPUT, signal.type.sort, value=len(self.inputs))
            tables = unpacked(net, signal, sizes, text, lambda type_: self.nil(owner, type_, Cause.ABSENT, span), span)
            if signal.role is Role.CONSTANT:
                tables = [self._kept(leaf.sort, table) for leaf, table in zip(layout.leaves, tables)]
            self.inputs.append(Flow(signal, packed(net, layout, sizes, tables), clock, span))
            self._collections[signal.name] = tables
        return self._collections[signal.name]

    def given(self, signal: Signal, clock: Wire, instance: Instance, site: Site) -> Wire:
        if signal.type.layout is None:
            return self.input(signal, clock, site.span)
        return self.collection(signal, clock, site.span, instance.wires(list(site.args)), instance)[site.part]

    def chosen(self, instance: Instance, site: Site) -> Wire:
        """A function of its arguments, which every instance of the node shares. With any, it is nil in runs."""
        which = site.span.source.name, site.label
        if site.args:
            wire = self.nil(instance, site.type, Cause.EXTERN, site.span)
            self._apply(instance, which, instance.at(site.place).ties_at, instance.wires(list(site.args)), wire)
            return wire
        signature = instance.node.signature
        key = signature.family, signature.variant if signature.static_values else None, which
        if key not in self._chosen:
            signal = Signal(instance.prefix + site.label, site.type, Role.CONSTANT)
            self._chosen[key] = self.input(signal, self.netlist.true, site.span)
        return self._chosen[key]

    def _unknown(self, instance: Instance, type_: ScalarType, cause: Cause, span: Span) -> int:
        key = instance, span.position  # as in its name, which does not tell one file from another
        self._occurrences[key] = ordinal = self._occurrences[key] + 1
        former = None if instance.former_path == instance.path else f"{instance.former_path}."
        base_type = ScalarType(type_.sort, type_.members)
        self.unknowns.append(Unknown(instance.prefix, ordinal, base_type, cause, span, "", former))
        return len(self.unknowns) - 1

    def nil(self, instance: Instance, type_: ScalarType, cause: Cause, span: Span) -> Wire:
        wire = self.netlist.add(UNKNOWN, type_.sort, value=self._unknown(instance, type_, cause, span))
        if cause is Cause.UNDEFINED and instance.node.signature.is_function:
            self._tie(instance, (span, self.unknowns[-1].ordinal), wire)
        return wire

    def _tie(self, instance: Instance, which: Hashable, result: Wire) -> None:
        self._apply(instance, which, instance.timing.ties_at, instance.wires(instance.node.arguments), result)

    def _apply(self, instance: Instance, which: Hashable, ticks: Wire, arguments: list[Wire], result: Wire) -> None:
        function = self._functions.setdefault((instance.node.signature.variant, which), len(self._functions))
        self.ties.append(Tie(function, ticks, tuple(arguments), result))
        self._note(instance, which, self.ties[-1])

    def _note(self, instance: Instance, which: Hashable, tie: Tie) -> None:
        self._families.setdefault((instance.node.signature.family, which), []).append((instance, tie))

    def tie_families(self) -> None:
        """Variants are one function if their static arguments are equal, which may depend on the arithmetic."""
        for key, members in self._families.items():
            if len({instance.node.signature.variant for instance, _ in members}) > 1:
                function = self._functions.setdefault(("family", key), len(self._functions))
                for instance, tie in members:
                    arguments = (*instance.wires(instance.node.statics), *tie.arguments)
                    self.ties.append(replace(tie, function=function, arguments=arguments))

    def unknown_span(self, wire: Wire) -> Span:
        cell = self.netlist.cells[wire]
        assert isinstance(cell, Op)
        return self.unknowns[cell.number].span

    def arbitrary(self, prefix: str, label: str, site: Site) -> Wire:
        """A constant that only proofs need. It is no input, and nil in runs."""
        type_ = ScalarType(site.type.sort, site.type.members)
        self.unknowns.append(Unknown(prefix, 1, type_, Cause.ARBITRARY, site.span, label))
        return self._kept(type_.sort, self.netlist.add(UNKNOWN, type_.sort, value=len(self.unknowns) - 1))

    def free_constant(self, constant: Constant, instance: Instance, site: Site) -> Wire:
        prefix = instance.prefix if constant.local else ""
        if (constant, prefix) not in self._names:
            self._names[constant, prefix] = self._unused_name(constant.name, instance if constant.local else self.main)
        key, name = (constant, prefix, site.label, site.part), self._names[constant, prefix]
        if key not in self._free and constant in self.hidden and not site.type.layout:
            self._free[key] = self.arbitrary("", f"{name}@{site.span.position}{site.label}", site)
        elif key not in self._free:
            signal = Signal(name + site.label, site.type, Role.CONSTANT)
            self._free[key] = self.given(signal, self.netlist.true, instance, site)
        return self._free[key]

    def _unused_name(self, name: str, owner: Instance) -> str:
        """A constant shares its column with no flow and no other constant."""
        if owner.prefix not in self._taken:
            self._taken[owner.prefix] = {flow.variable.name for flow in owner.node.flows}
        taken, candidate, number = self._taken[owner.prefix], name, 1
        while candidate in taken:
            number += 1
            candidate = f"{name}#{number}"
        taken.add(candidate)
        return owner.prefix + candidate

    def external_code(self, instance: Instance, number: int) -> list[Wire]:
        """The outputs of an imported node. `number` is that of its instance."""
        signature, arguments, timing = instance.node.signature, instance.wires(instance.node.arguments), instance.timing
        fresh = self.netlist.false if signature.is_function else self.is_first(timing)
        leaves, results = _output_types(instance), []
        for position, leaf in enumerate(leaves):
            unknown = self._unknown(instance, leaf, Cause.EXTERN, signature.span)
            variant = signature.variant, signature.statics
            extern = Extern(signature.name, position, len(leaves), number, signature.is_function, unknown, *variant)
            results.append(self.netlist.add(CALL, leaf.sort, timing.enable, fresh, *arguments, value=extern))
            if signature.is_function and not timing.under_binder:
                self._note(instance, position, Tie(-1, timing.enable, tuple(arguments), results[-1]))
        return results

    def recursive_function(self, instance: Instance, number: int, ticks: Wire, span: Span) -> list[Wire]:
        """Gives the instance its outputs, and returns the calls: one for each result of its definition."""
        net, node, calls = self.netlist, instance.node, list[Wire]()
        assert node.recursion
        signature, arguments, results = node.signature, instance.wires(node.arguments), result_types(node.signature)
        for position, leaf in enumerate(results):
            unknown = self._unknown(instance, leaf, Cause.EXTERN, signature.span)
            extern = Extern(signature.name, position, len(results), number, True, unknown, signature.variant)
            extern = replace(extern, definition=node.recursion.definition)
            calls.append(net.add(CALL, leaf.sort, ticks, net.false, *arguments, value=extern))
        self.give_results(instance, calls, ticks, span)
        return calls

    def give_results(self, instance: Instance, results: list[Wire], ticks: Wire, span: Span) -> None:
        net, leaves = self.netlist, _output_types(instance)
        values = [
            net.ite(leaf.sort, net.and_(ticks, is_defined), value, self.nil(instance, leaf, Cause.RECURSION, span))
            for leaf, value, is_defined in zip(leaves, results, results[len(leaves) :])
        ]
        declared = [port.type for port in instance.node.signature.outputs]
        for output, value in zip(
            instance.wires(instance.node.outputs), self.with_absent_keys(instance, declared, values)
        ):
            net.cells[output] = value

    def with_absent_keys(self, instance: Instance, declared: list[types.Type], wires: list[Wire]) -> list[Wire]:
        """A map goes into and out of a recursive function with zeros at the keys that it lacks. This makes them nil."""
        found, span = list[Wire](), instance.node.signature.span
        nil = partial(self.nil, instance, cause=Cause.ABSENT, span=span)
        for _, type_, width, _ in (column for own in declared for column in columns(own)):
            own = wires[len(found) : len(found) + width]
            found += nil_where_absent(self.netlist, type_.layout, own, nil, span) if type_.layout else own
        return found

    def unconstrained(self, instance: Instance, pure: bool) -> list[Wire]:
        """The outputs of a node that its contract replaces. They read no input, so they close no cycle."""
        results = [
            self.nil(instance, leaf, Cause.EXTERN, instance.node.signature.span) for leaf in _output_types(instance)
        ]
        for position, result in enumerate(results if pure else ()):
            self._tie(instance, position, result)
        return results


def _output_types(instance: Instance) -> list[ScalarType]:
    return [leaf for port in instance.node.signature.outputs for _, leaf in types.leaves(port.type)]


def result_types(signature: Signature) -> list[ScalarType]:
    """Of a recursive function's definition."""
    values = [leaf for port in signature.outputs for _, leaf in types.leaves(port.type)]
    return values + [ScalarType(BOOL)] * max(len(values), 1)
