"""Inlines every call, turning delays, clocks and resets into registers and selects."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat import step
from lustre_py.flat.sorts import zero
from lustre_py.flat.step import Cause, Claim, ClaimKind, Flow, Role, ScalarType, Signal
from lustre_py.lustre.lowering.collections import packed
from lustre_py.lustre.lowering.instances import Circumstances, Instance, Timing
from lustre_py.lustre.lowering.netlist import Netlist, Wire, decreases
from lustre_py.lustre.lowering.ports import Ports
from lustre_py.lustre.scalar import form
from lustre_py.lustre.scalar.form import Outside, ScalarNode, Site
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant, Memory, Signature, Variable
from lustre_py.lustre.typed.layouts import columns
from lustre_py.lustre.typed.statements import Duty
from lustre_py.source import Span

_ARROW, _FBY, _CURRENT = Memory.ARROW, Memory.FBY, Memory.CURRENT
_CAUSES = {Memory.PRE: Cause.PRE, Memory.CURRENT: Cause.CURRENT}
_LOCAL, _STATE = Role.LOCAL, Role.STATE


class StandIn(Struct, frozen=True):
    """A node's contract, to inline in place of its body."""

    node: ScalarNode
    pure: bool


class Partial(Struct, frozen=True):
    """An `any` whose predicate must not exclude the outputs for which it has no solution."""

    predicate: Wire
    scalars: list[tuple[Wire, int]]  # each with the number of its members, if it is an enum


class Plan(Struct, frozen=True):
    main: ScalarNode
    callee: Callable[[Signature], ScalarNode]
    stand_ins: Mapping[Signature, StandIn] = {}
    constants: Sequence[ScalarNode] = ()  # each claims that a top-level constant is in its type
    hidden: Collection[Constant] = ()  # free constants that nothing the program reads depends on
    testing: bool = False  # adds coverage points, and lets a test draw the variables of unbounded quantifiers
    period: Fraction | None = None


class Inliner:
    """After `run`, the tables hold wires of `netlist` where a step function holds operations."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.netlist = plan, Netlist()
        self.ports = Ports(self.netlist, plan.main, plan.hidden)
        self.instances = [self.ports.main]
        self.instances += [Instance(self.netlist, node, "", 0, self.ports.start) for node in plan.constants]
        self.flows: list[Flow] = []
        self.properties: list[Claim] = []
        self.assumptions: list[Claim] = []
        self.partial: dict[int, Partial] = {}  # by the position of its claim in `assumptions`
        self.clocks: list[Claim] = []
        self.points: list[step.Point] = []
        self._constant_points: list[step.Point] = []
        self.automata: list[step.Automaton] = []
        self.recursive_calls: list[list[Wire]] = []  # the `call` operations of each; a lemma's have no other reader
        self.in_contracts: list[list[Wire]] = []  # as those, for the calls that `Recursion.in_contract` lists
        self.replaced: dict[Signature, None] = {}
        self.warnings: list[Diagnostic] = []
        self.extents: list[tuple[Wire, Wire]] = []  # the wires each instance added beside its own operations
        self.table_names: dict[Wire, tuple[str, Span]] = {}
        self.delays: dict[Wire, tuple[Instance, Site]] = {}  # in the nodes whose registers may get labels
        self._leaves: dict[Variable, list[tuple[str, ScalarType]]] = {}
        self._choices: list[tuple[Wire, Span]] = []  # the predicate of each
        self._choice_inputs: dict[Wire, int] = {}  # the number of the input behind each scalar of an `any`
        self._under_binders: list[tuple[Instance, Timing, Span]] = []
        self._own_ties: list[step.Tie] = []  # without those between variants, which add no open value
        self._witnesses: set[Wire] = set()
        self._under_quantifiers: list[tuple[Claim, Duty, Circumstances]] = []

    def run(self) -> Inliner:
        for number, instance in enumerate(self.instances):  # grows by each one's callees
            start = len(self.netlist.cells)
            instance.open()
            self._flows(instance, is_main=not number)
            self._equations(instance, number)
            self._claims(instance)
            if self.plan.testing:
                self._points(instance)
            self.extents.append((start, len(self.netlist.cells)))
            for call, paths in zip(instance.node.calls, instance.callee_paths()):
                self._call(instance, number, call, paths)
            self.clocks += [Claim(name, wire, wire, span) for wire, (name, span) in instance.conditions.items()]
            self.automata += [replace(a, name=instance.prefix + a.name) for a in instance.node.automata]
        self.properties.sort(key=lambda claim: claim.kind.is_live)  # so that the others keep their numbers
        self._free_quantifiers()
        self._own_ties = list(self.ports.ties)
        self.ports.tie_families()
        # A constant test is no goal. But where it is constant only in some rounds or instances, those count too.
        places = {(point.kind, point.label, point.span) for point in self.points}
        self.points += [point for point in self._constant_points if (point.kind, point.label, point.span) in places]
        return self

    def open_values(self) -> list[tuple[list[Wire], Span]]:
        """What the program does not compute, each with the wires that it depends on. None can vary under a binder."""
        found = [([condition], span) for condition, span in self._choices]
        found += [(list(tie.arguments), self.ports.unknown_span(tie.result)) for tie in self._own_ties]
        return found + [(self._reaching(instance, timing), span) for instance, timing, span in self._under_binders]

    def _reaching(self, instance: Instance, timing: Timing) -> list[Wire]:
        """What tells one copy of some code under a binder from another."""
        wires = [timing.enable, timing.reset]
        while instance.timing.under_binder:
            wires += instance.wires(instance.node.inputs)
            instance = self.instances[instance.parent]
        return wires

    def _note_open(self, instance: Instance, timing: Timing, span: Span) -> None:
        """For a choice or an imported node."""
        if timing.under_binder:
            self._under_binders.append((instance, timing, span))
            message = "this has one value for all the indices of the array or the quantifier around it"
            warning = Diagnostic("warning", message, span, "with known bounds, each index has its own")
            if warning not in self.warnings:
                self.warnings.append(warning)

    def _flows(self, instance: Instance, is_main: bool) -> None:
        definitions, base = instance.node.definitions, instance.base
        for flow in instance.node.flows:
            variable = flow.variable
            name, role = (
                instance.prefix + variable.name,
                variable.role if is_main or variable.role is _STATE else _LOCAL,
            )
            if types.has_collections(variable.type):
                self._collections(instance, flow, name, role)
                continue
            if variable not in self._leaves:
                has_strings = types.STRING in types.within(variable.type)  # a trace would show them as numbers
                self._leaves[variable] = [] if has_strings else types.leaves(variable.declared)
            for ref, (suffix, leaf), timing in zip(flow.refs, self._leaves[variable], instance.timings(flow)):
                signal = Signal(name + suffix, leaf, role, timing.names, instance.path)
                span = definitions[ref][1] if ref in definitions else variable.span
                self.flows.append(Flow(signal, base + ref, timing.enable, span))
                if is_main and role is Role.INPUT:
                    signal = replace(signal, role=Role.CONSTANT) if variable.constant else signal
                    self.netlist.cells[base + ref] = self.ports.input(signal, timing.enable, span)

    def _collections(self, instance: Instance, flow: form.Flow, name: str, role: Role) -> None:
        net, timings, refs, definitions = self.netlist, instance.timings(flow), flow.refs, instance.node.definitions
        for suffix, type_, width, own_sizes in columns(flow.variable.declared):
            timing = timings[-len(refs)]
            span = definitions[refs[0]][1] if refs[0] in definitions else flow.variable.span
            wires, refs = instance.wires(refs[:width]), refs[width:]
            sizes = [instance.base + instance.node.sizes[size] for size in own_sizes]
            signal = Signal(name + suffix, type_, role, timing.names, instance.path)
            shown = packed(net, type_.layout, sizes, wires) if type_.layout else wires[0]
            self.flows.append(Flow(signal, shown, timing.enable, span))
            self.table_names |= dict.fromkeys(wires, (signal.name, span))
            if role is not Role.INPUT:
                continue
            signal = replace(signal, role=Role.CONSTANT) if flow.variable.constant else signal
            if type_.layout:
                given = self.ports.collection(signal, timing.enable, span, sizes, instance)
            else:
                given = [self.ports.input(signal, timing.enable, span)]
            for wire, source in zip(wires, given):
                net.cells[wire] = source

    def _equations(self, instance: Instance, number: int) -> None:
        cells, base, node = self.netlist.cells, instance.base, instance.node
        for site in node.sites:
            cells[base + site.ref] = self._site(instance, site)
        for variable, (value, _) in node.definitions.items():
            cells[base + variable] = base + value
        for selection in node.selections:
            ticks = self.netlist.and_(instance.at(selection.place).enable, base + selection.condition)
            instance.conditions.setdefault(ticks, (f"the clock `{selection.span.text}`", selection.span))
        if node.outputs and node.outputs[0] not in node.definitions and not node.recursion:
            stand_in = self.plan.stand_ins.get(node.signature)
            if node.signature.is_imported:
                results = self.ports.external_code(instance, number)
            else:
                results = self.ports.unconstrained(instance, bool(stand_in and stand_in.pure))
            for output, result in zip(node.outputs, results):
                cells[base + output] = result

    def _site(self, instance: Instance, site: Site) -> Wire:
        source, ports = site.source, self.ports
        if isinstance(source, Memory):
            return self._memory(instance, site, source)
        if isinstance(source, Cause):
            return ports.nil(instance, site.type, source, site.span)
        if isinstance(source, Constant):
            return ports.free_constant(source, instance, site)
        timing, name = instance.at(site.place), instance.prefix + site.label
        if source is Outside.TICKS:
            return timing.enable
        if source is Outside.BOUND:
            return self.netlist.bound(site.type.sort, site.span)
        if source is Outside.FUNCTION:
            return ports.chosen(instance, site)
        if source is Outside.CHOICE:
            if timing.lazy:  # it has no state to stop, and an input's clock can neither be nil nor vary with an index
                timing = replace(timing, enable=self.netlist.true, names=())
            self._note_open(instance, timing, site.span)
            wire = ports.given(Signal(name, site.type, Role.CHOICE, timing.names), timing.enable, instance, site)
            self._choice_inputs[instance.base + site.ref] = len(ports.inputs) - 1
            return wire
        self._witnesses.add(instance.base + site.ref)
        if self.plan.testing:
            return ports.input(Signal(name, site.type, Role.CONSTANT), self.netlist.true, site.span)
        return ports.arbitrary(instance.prefix, site.label, site)

    def _memory(self, instance: Instance, site: Site, operator: Memory) -> Wire:
        net, sort, timing = self.netlist, site.type.sort, instance.at(site.place)
        first, early, late = self.ports.is_first(timing), instance.base + site.args[0], instance.base + site.args[-1]
        if operator is _ARROW:
            return net.ite(sort, first, early, late)
        stored = net.delay(sort, zero(sort), late, timing.enable)
        if instance.node.labels or instance.node.copies:
            self.delays[stored] = instance, site
        if operator is _FBY:
            return net.ite(sort, first, early, stored)
        previous = net.ite(sort, first, self.ports.nil(instance, site.type, _CAUSES[operator], site.span), stored)
        if operator is _CURRENT and site.place.clock:
            return net.ite(sort, instance.base + site.place.clock.condition, late, previous)
        return previous

    def _claims(self, instance: Instance) -> None:
        net = self.netlist
        for claim in instance.node.claims:
            is_unassumed = (
                claim.span in instance.circumstances.unassumed or (None, claim.span) in instance.node.unassumed
            )
            if is_unassumed and claim.duty is not Duty.OWED:
                continue
            condition = instance.base + claim.condition
            timing = None if claim.duty is Duty.FIXED else instance.at(claim.place)
            active = net.and_(timing.enable, timing.guard) if timing else net.true
            if claim.duty is Duty.CHOSEN:
                self._choices.append((condition, claim.span))
            if timing and claim.kind.is_live:
                self._liveness(instance, claim, timing, active)
                continue
            if claim.guard is not None:
                active = net.and_(active, instance.base + claim.guard)
            holds = net.or_(net.not_(active), net.not_(condition) if claim.kind.is_goal else condition)
            callee = instance.prefix if claim.duty is Duty.ASSUMED and claim.kind is ClaimKind.GUARANTEE else ""
            name, chosen = instance.prefix + claim.name, self._inputs_for(instance.wires(list(claim.chosen)))
            lowered = Claim(
                name, holds, active, claim.span, claim.kind, premise=claim.premise, callee=callee, chosen=chosen
            )
            (self.properties if claim.duty is Duty.OWED else self.assumptions).append(lowered)
            if claim.chosen and (
                claim.span in instance.circumstances.partial or (None, claim.span) in instance.node.partial
            ):
                sites = [site for site in instance.node.sites if site.ref in claim.chosen]
                scalars = [(instance.base + site.ref, len(site.type.members)) for site in sites]
                self.partial[len(self.assumptions) - 1] = Partial(condition, scalars)
            if claim.duty in (Duty.ASSERTED, Duty.CHOSEN, Duty.FIXED) and instance.circumstances.under_quantifier:
                self._under_quantifiers.append((lowered, claim.duty, instance.circumstances))

    def _liveness(self, instance: Instance, claim: form.Claim, timing: Timing, active: Wire) -> None:
        """A callee whose assumptions are broken has nothing pending."""
        net, base, is_owed = self.netlist, instance.base, claim.duty is Duty.OWED
        if timing.under_binder or instance.circumstances.under_quantifier:
            message = f"`{claim.kind}` cannot be stated in a call that depends on the variable of a quantifier"
            raise ProgramError(message, claim.span, "state it in a node that is called outside the quantifier")
        if claim.guard is not None and not is_owed and (active != net.true or timing.reset != net.false):
            message = "this guarantee is not assumed of a call that may be idle or reset"
            self.warnings.append(Diagnostic("warning", message, claim.span, "it speaks of a run that goes on for ever"))
            return
        excused = net.false if claim.guard is None else net.not_(base + claim.guard)
        holds = net.or_(net.or_(net.not_(active), excused), base + claim.condition)
        trigger = None if claim.trigger is None else base + claim.trigger
        name, prefix = instance.prefix + claim.name, instance.prefix
        found = Claim(
            name, holds, active, claim.span, claim.kind, premise=claim.premise, callee=prefix, trigger=trigger
        )
        (self.properties if is_owed else self.assumptions).append(found)

    def _inputs_for(self, chosen: list[Wire]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self._choice_inputs[wire] for wire in chosen if wire in self._choice_inputs))

    def _free_quantifiers(self) -> None:
        """An assertion about the variable of a quantifier would shrink its range, and hide failures."""
        dropped = set()
        for claim, duty, circumstances in self._under_quantifiers:
            bound = self._witnesses | circumstances.quantified
            if not circumstances.statically_quantified and not any(self.netlist.reads([claim.holds], bound, True)):
                continue
            if duty is Duty.ASSERTED:
                dropped.add(id(claim))
                message = "this assertion is not assumed in a call that depends on the variable of a quantifier"
            else:
                message = "this is taken to have a solution for each value of the variable of a quantifier"
            self.warnings.append(Diagnostic("warning", message, claim.span, "guard the call in the quantifier's body"))
        kept = [number for number, claim in enumerate(self.assumptions) if id(claim) not in dropped]
        self.assumptions = [self.assumptions[number] for number in kept]
        self.partial = {new: self.partial[old] for new, old in enumerate(kept) if old in self.partial}
        if self._witnesses and not self.plan.testing:  # they are nil in runs, which is no reason to stop one
            idle = self.netlist.reads([claim.holds for claim in self.clocks], self._witnesses, True)
            self.clocks = [claim for claim, is_idle in zip(self.clocks, idle) if not is_idle]

    def _points(self, instance: Instance) -> None:
        net, reached = self.netlist, list[Wire]()
        for point in instance.node.points:
            condition = instance.base + point.condition
            hit = net.and_(instance.at(point.place).enable, condition if point.taken else net.not_(condition))
            reached.append(hit if point.parent is None else net.and_(reached[point.parent], hit))
            if point.kind:
                found = step.Point(point.kind, point.label, reached[-1], point.span)
                is_constant = point.condition <= 1  # the two Boolean constants come first
                (self._constant_points if is_constant else self.points).append(found)

    def _call(self, caller: Instance, number: int, call: form.Call, paths: tuple[str, str]) -> None:
        cells, (path, former_path) = self.netlist.cells, paths
        signature, timing = call.written.callee, caller.at(call.place)
        circumstances = _circumstances(caller.circumstances, call, len(cells), self.plan)
        unassumed = {span for maker, span in caller.node.unassumed if maker is call.written}
        if unassumed and len(call.statements) == 1:  # otherwise the body may make the same call
            circumstances = replace(circumstances, unassumed=circumstances.unassumed | unassumed)
        if caller.node.partial:
            partial = circumstances.partial.union(span for maker, span in caller.node.partial if maker is call.written)
            circumstances = replace(circumstances, partial=partial, needs_bodies=True)
        # A contract is proved for constant `const` inputs, and with its node's assertions in force.
        is_quantified = circumstances.under_quantifier or timing.under_binder
        may_replace = circumstances.rigid and not is_quantified and not circumstances.needs_bodies
        stand_in = may_replace and self.plan.stand_ins.get(signature)
        if stand_in:
            self.replaced[signature] = None
        node = stand_in.node if stand_in else self.plan.callee(signature)
        own = caller.node.recursion
        if node.recursion and node.recursion.bare and own and call.written in own.in_contract:
            node = node.recursion.bare
        callee = Instance(self.netlist, node, path, number, timing)
        callee.former_path, callee.circumstances = former_path, circumstances
        self.instances.append(callee)
        if node.recursion:
            self._recursive_call(caller, callee, call.written.span)
        if signature.is_imported and not signature.is_function:
            self._note_open(callee, timing, call.written.span)
        for formal, actual in zip(node.inputs, call.arguments):
            cells[callee.base + formal] = caller.base + actual
        for formal, actual in zip(node.outputs, call.results):
            cells[caller.base + actual] = callee.base + formal

    def _recursive_call(self, caller: Instance, callee: Instance, span: Span) -> None:
        """Within a cycle it owes that the measure decreases, and is made only where that does."""
        net, timing, own, called = self.netlist, callee.timing, caller.node.recursion, callee.node.recursion
        assert called
        in_cycle, is_made = own is not None and called.definition in own.definition.cycle, net.true
        if in_cycle and callee.node is not called.bare:
            is_made = decreases(net, caller.wires(caller.node.measure), callee.wires(callee.node.measure))
            active = net.and_(timing.enable, timing.guard)
            self.properties.append(Claim(f"{callee.prefix}decreases", net.or_(net.not_(active), is_made), active, span))
        calls = self.ports.recursive_function(callee, len(self.instances) - 1, net.and_(timing.enable, is_made), span)
        (self.in_contracts if callee.node is called.bare else self.recursive_calls).append(calls)


def _circumstances(outer: Circumstances, call: form.Call, base: Wire, plan: Plan) -> Circumstances:
    """Those of a callee whose body will start at the wire `base`."""
    written = call.written
    if written.rigid and not written.quantified and not written.statically_quantified:
        return outer
    flags = [flag for port, flag in zip(written.callee.inputs, written.quantified) for _ in range(port.type.width)]
    quantified = {base + formal for formal, flag in zip(plan.callee(written.callee).inputs, flags) if flag}
    statically = outer.statically_quantified or written.statically_quantified
    rigid = outer.rigid and written.rigid
    return replace(outer, rigid=rigid, quantified=outer.quantified | quantified, statically_quantified=statically)
