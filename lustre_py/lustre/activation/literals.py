"""Adds an activation literal for each statement to the netlist, before anything is folded across a flow."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection
from functools import cache, reduce

from msgspec.structs import replace

from lustre_py.flat.activation import Element, Switched
from lustre_py.flat.circuit import EQ, ITE, UNKNOWN
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Cause, Claim, Point, PointKind, ScalarType, StepFunction, Unknown
from lustre_py.includes import is_shipped
from lustre_py.lustre.activation.annotations import listed_flows
from lustre_py.lustre.activation.antecedents import Implications
from lustre_py.lustre.forms import walk
from lustre_py.lustre.lowering.inline import Inliner, Plan
from lustre_py.lustre.lowering.instances import Instance
from lustre_py.lustre.lowering.lower import lower
from lustre_py.lustre.lowering.netlist import Wire
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.scalar.form import Call, Place
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Signature, read
from lustre_py.source import Span

_KINDS = {"assert": "assertion", "assume": "assumption", "guarantee": "guarantee", "ensure": "guarantee"}
_FREE = Cause.EXTERN


def switched(pipeline: Pipeline, plan: Plan, names: Collection[str], weak_only: bool) -> Switched:
    """`names` are the flows that serve as properties. With `weak_only`, just the `weakly` clauses get a switch."""
    board = _Switchboard(pipeline, plan, weak_only)
    board.run()
    antecedents = {} if weak_only else board.antecedents(names)
    board.add_switches()
    step = lower(plan, board).step
    points = {int(point.label): point for point in step.points}  # without those under a quantifier
    named = {
        step.properties[key].name if isinstance(key, int) else key: [points[n] for n in numbers if n in points]
        for key, numbers in antecedents.items()
    }
    idle = [span for span, element in board.written.items() if weak_only and element not in board.switches]
    return Switched(
        replace(step, points=[]), board.switches, board.pinned, named, bool(board.listed), idle, board.freed
    )


def with_triggers(pipeline: Pipeline, plan: Plan) -> StepFunction:
    """Each property that is an implication, or a conjunction of some, gets as its trigger that a left side holds."""
    board = _Switchboard(pipeline, plan, weak_only=False)
    board.run()
    for key, numbers in board.antecedents(()).items():
        if isinstance(key, int) and not any(instance.timing.under_binder for instance in board.instances):
            claim, hit = board.properties[key], reduce(board.netlist.or_, (board.points[n].hit for n in numbers))
            board.properties[key] = replace(claim, trigger=board.netlist.and_(claim.active, hit))
    return lower(plan, board).step


def check_annotations(pipeline: Pipeline, main: Signature) -> None:
    """Raises `ProgramError` for a wrong `--%IVC` in any node under `main`, whichever file it is in."""
    pending, compiler = [main], pipeline.compiler
    seen = {main}
    for signature in pending:  # grows by callees
        node = compiler.main(signature) if signature is main else compiler.callee(signature)
        if not signature.is_imported:
            listed_flows(pipeline.specialiser.declaration_of[signature], [flow.variable.name for flow in node.flows])
        pending += [callee for callee in dict.fromkeys(c.written.callee for c in node.calls) if callee not in seen]
        seen.update(call.written.callee for call in node.calls)


class _Switchboard(Inliner):
    """All that it adds comes after the plain netlist, so the two step functions correspond wire by wire."""

    def __init__(self, pipeline: Pipeline, plan: Plan, weak_only: bool) -> None:
        super().__init__(plan)
        self.pipeline, self.weak_only = pipeline, weak_only
        self.freed: list[int] = []
        self.written: dict[Span, Element] = {}
        self.switches: dict[Element, int] = {}
        self.pinned: set[Element] = set()
        self.listed: dict[Signature, set[str]] = {}
        self._stated_in: dict[int, tuple[Claim, Instance]] = {}  # by identity, as two instances may make equal claims
        self._called_at: dict[Instance, list[Span]] = {}  # the statements that make each call
        self._statements: dict[Instance, list[Element]] = {}
        self._leaves_of = cache(lambda variable: types.leaves(variable.type))

    def _claims(self, instance: Instance) -> None:
        owed, assumed = len(self.properties), len(self.assumptions)
        super()._claims(instance)
        self._stated_in |= {id(c): (c, instance) for c in self.properties[owed:] + self.assumptions[assumed:]}

    def _call(self, caller: Instance, number: int, call: Call, paths: tuple[str, str]) -> None:
        super()._call(caller, number, call, paths)
        self._called_at[self.instances[-1]] = call.statements

    def _instance_of(self, claim: Claim) -> Instance:
        return self._stated_in[id(claim)][1]

    def antecedents(self, names: Collection[str]) -> dict[int | str, list[int]]:
        """Adds a point for each, and gives their numbers: by the number of a property, or the name of a flow."""
        implications = cache(lambda signature: Implications(self.pipeline.specialiser.node(signature).node))
        conditions: dict[int | str, tuple[Instance, Expr | None]] = {}
        for instance in filter(lambda instance: instance.node.antecedents, self.instances):
            for flow in instance.node.flows:
                if (name := instance.prefix + flow.variable.name) in names:
                    conditions[name] = instance, read(flow.variable)
        for number, claim in enumerate(self.properties):
            if (instance := self._instance_of(claim)).node.antecedents and not claim.kind.is_live:
                conditions[number] = instance, implications(instance.node.signature).conditions.get(claim.span)
        found: dict[int | str, list[int]] = {}
        for key, (instance, condition) in conditions.items():
            if condition is None or instance.timing.under_binder:
                continue
            for span, right in implications(instance.node.signature).antecedents(condition):
                hit = self.netlist.false
                for ref, region in instance.node.antecedents.get(right, ()):
                    runs = instance.at(Place(region, None)).enable
                    hit = self.netlist.or_(hit, self.netlist.and_(runs, instance.base + ref))
                if right in instance.node.antecedents:
                    found.setdefault(key, []).append(len(self.points))
                    self.points.append(Point(PointKind.BRANCH, str(len(self.points)), hit, span))
        return found

    def add_switches(self) -> None:
        net = self.netlist
        self._read_source()
        for instance in self.instances:
            self._free_flows(instance)
        self._note_claiming_equations()
        for claim in [] if self.listed else self.assumptions:
            if (element := self.written.get(claim.span)) and element.kind != "equation":
                self._note(self._instance_of(claim), element)
        self._statements = {i: sorted(set(found), key=_start) for i, found in self._statements.items()}
        # Removing a statement removes the calls in it, with what they assume and what they owe.
        exists: dict[Instance, Wire] = {}
        for instance in self.instances:
            exists[instance] = net.true
            if instance in self._called_at and not self.weak_only:
                caller = self.instances[instance.parent]
                makers = [self._switch_around(caller, span) for span in self._called_at[instance]]
                exists[instance] = net.and_(exists[caller], reduce(net.or_, makers))

        def is_stated(claim: Claim) -> Wire:
            instance = self._instance_of(claim)
            return net.and_(exists[instance], self._switch_around(instance, claim.span))

        self.assumptions = [replace(c, holds=net.or_(net.not_(is_stated(c)), c.holds)) for c in self.assumptions]
        if not self.weak_only:
            self.properties = [
                replace(c, holds=net.and_(is_stated(c), c.holds), active=net.or_(net.not_(is_stated(c)), c.active))
                for c in self.properties
            ]

    def _read_source(self) -> None:
        declaration_of, own = self.pipeline.specialiser.declaration_of, self.plan.main.signature.span.source
        nodes = {i.node.signature: i.node for i in self.instances if i.node.signature in declaration_of}
        contracts = [
            d for d in self.pipeline.outline.own if isinstance(d, tree.Node) and d.kind is tree.NodeKind.CONTRACT
        ]
        for declaration in dict.fromkeys([*(declaration_of[signature] for signature in nodes), *contracts]):
            if declaration.span.source is not own and is_shipped(declaration.span.source):
                continue
            for form in walk(declaration):
                if isinstance(form, tree.Equation) and not self.weak_only:
                    self.written[form.span] = Element("equation", form.span)
                elif isinstance(form, tree.Claim) and form.kind.value in _KINDS and self._may_fail(form):
                    self.written[form.span] = Element(_KINDS[form.kind.value], form.span)
        for signature, node in nodes.items():
            if not self.weak_only and not signature.is_imported and signature not in self.replaced:
                listed = listed_flows(declaration_of[signature], [flow.variable.name for flow in node.flows])
                self.listed |= {} if listed is None else {signature: listed}

    def _may_fail(self, claim: tree.Claim) -> bool:
        return not self.weak_only or claim.weak

    def _free_flows(self, instance: Instance) -> None:
        node, net = instance.node, self.netlist
        for ref, (variable, offset) in node.equated.items():
            value, span = node.definitions[ref]
            element = self.written.get(span)
            if not element or element.kind != "equation":
                continue
            if self.listed and variable.name not in self.listed.get(node.signature, ()):
                continue
            switch = self._switch(element)
            if instance.timing.under_binder:  # one free value cannot stand for one at each index
                self.pinned.add(element)
                continue
            if not self.listed:
                self._note(instance, element)
            suffix, leaf = self._leaves_of(variable)[offset]
            label = f"{variable.name}{suffix}@{span.position}"
            free = self._unknown(Unknown(instance.prefix, 1, ScalarType(leaf.sort, leaf.members), _FREE, span, label))
            self.freed.append(len(self.ports.unknowns) - 1)
            # Removing an equation must not hide its nils and faults. A condition passes them on, to either branch.
            if not leaf.sort.is_array:
                free = net.add(ITE, leaf.sort, net.add(EQ, BOOL, *[instance.base + value] * 2), free, free)
            net.cells[instance.base + ref] = net.ite(leaf.sort, switch, instance.base + value, free)

    def _note_claiming_equations(self) -> None:
        """One that defines no flow, as `() = f(x)` or `_ = any {...}`, can still assume and owe things."""
        equations = sorted((e for e in self.written.values() if e.kind == "equation" and not self.listed), key=_start)
        parts = [(self.instances[i.parent], span) for i, spans in self._called_at.items() for span in spans]
        parts += [(instance, claim.span) for claim, instance in self._stated_in.values()]
        for instance, span in parts:
            if not instance.timing.under_binder and (element := _around(equations, span)):
                self._note(instance, element)

    def _note(self, instance: Instance, element: Element) -> None:
        self._switch(element)
        self._statements.setdefault(instance, []).append(element)

    def _unknown(self, unknown: Unknown) -> Wire:
        self.ports.unknowns.append(unknown)
        return self.netlist.add(UNKNOWN, unknown.type.sort, value=len(self.ports.unknowns) - 1)

    def _switch(self, element: Element) -> Wire:
        if element not in self.switches:
            self.switches[element] = len(self.ports.unknowns)
            self._unknown(Unknown("", 1, ScalarType(BOOL), _FREE, element.span, f"switch@{len(self.switches)}"))
        return self.netlist.add(UNKNOWN, BOOL, value=self.switches[element])

    def _switch_around(self, instance: Instance, span: Span) -> Wire:
        around = _around(self._statements.get(instance, []), span)
        return self._switch(around) if around else self.netlist.true


def _around(statements: list[Element], span: Span) -> Element | None:
    """`statements` are sorted by `_start`."""
    if position := bisect_right(statements, (span.source.name, span.start), key=_start):
        found = statements[position - 1]
        if found.span.source is span.source and span.end <= found.span.end:
            return found
    return None


def _start(element: Element) -> tuple[str, int]:
    return element.file, element.span.start
