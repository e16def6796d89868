"""The miter: both versions in one step function, on shared inputs, with the claim that their outputs agree.

Nil is explicit in it, as in a run. So a nil equals only a nil, and no undefined value is left to the solver.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, CONVERT, EQ, INPUT, UNKNOWN, Circuit, Op, Ref
from lustre_py.flat.nil import copy_with_nil, ticks
from lustre_py.flat.passes import cone
from lustre_py.flat.recursion import Definition, called_by, structure_of, with_imports
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort, zero
from lustre_py.flat.step import Cause, Claim, ClaimKind, Flow, Premise, Role, ScalarType, StepFunction, Unknown
from lustre_py.verify.equivalence.ports import Ports

SAME = "same outputs"


class Miter(Struct, frozen=True):
    step: StepFunction
    boundary: Ref  # the operations of the old version are those before it
    names: tuple[dict[Ref, list[str]], dict[Ref, list[str]]]  # of the flows of each
    calls: dict[Ref, Ref]  # of imported nodes: the old version's call that stands for a new one
    outputs: list[tuple[str, Ref]]  # each with where it is nil in the old version
    unproved: list[Claim]  # what the new version assumes of its own `any`s and imports; that may rule inputs out
    has_guessed_calls: bool


class _Version:
    """A copy of one version, with a value and a nil condition for each of its roots."""

    def __init__(self, whole: _Product, step: StepFunction, label: str, feeds: dict[int, Ref], owed: Sequence[Claim]):
        self.step, self.label, self._build, first_op = step, label, whole.build, len(whole.build.ops)
        whole.take_definitions(step.circuit)
        ops = [whole.renumbered(step.circuit, op) if op.kind == CALL else op for op in step.circuit.ops]
        whole.sites += 1 + max((op.extern.site for op in step.circuit.ops if op.kind == CALL), default=0)
        whole.unknowns += [replace(u, prefix=f"{label}.{u.prefix}", former_prefix=None) for u in step.unknowns]
        roots = [ref for flow in [*step.inputs, *step.flows] for ref in (flow.value, flow.clock)]
        roots += [claim.holds for claim in [*step.assumptions, *step.clocks, *owed]]
        self.found = dict(zip(roots, copy_with_nil(whole.build, replace(step.circuit, ops=ops, outputs=roots), feeds)))
        own = list(enumerate(whole.build.ops))[first_op:]
        self.calls = [ref for ref, op in own if op.kind == CALL and not op.extern.pure]

    def value(self, ref: Ref) -> Ref:
        return self.found[ref][0]

    def ticks(self, flow: Flow) -> Ref:
        return ticks(self._build, (self.value(flow.clock), self.nil(flow.clock)))

    def nil(self, ref: Ref) -> Ref:
        return self.found[ref][1]

    @property
    def names(self) -> dict[Ref, list[str]]:
        found: dict[Ref, list[str]] = {}
        for flow in self.step.flows:
            for ref, mark in ((self.value(flow.value), ""), (self.nil(flow.value), "?"), (self.value(flow.clock), "@")):
                found.setdefault(ref, []).append(flow.name + mark)
        return found


class _Product:
    def __init__(self, exact: bool) -> None:
        self.build, self.unknowns, self.sites = Builder(exact=exact), list[Unknown](), 0
        self.has_guessed_calls = False
        self._functions: dict[tuple[object, ...], int] = {}
        self._copies: dict[Definition, Definition] = {}
        self._definitions: dict[object, Definition] = {}

    def take_definitions(self, circuit: Circuit) -> None:
        self._copies |= with_imports(called_by(circuit), self.renumbered)

    def renumbered(self, circuit: Circuit, call: Op) -> Op:
        """What is imported under one name, with the same types, is the same code in both."""
        extern = call.extern
        ports = [*(circuit.ops[arg] for arg in call.args), *([call] if extern.pure else [])]
        sorts = tuple(port.sort.rational if self.build.exact else port.sort for port in ports)
        key = extern.name, extern.statics, extern.pure, extern.outputs, sorts
        variant = self._functions.setdefault(key, len(self._functions))
        moved = replace(extern, site=extern.site + self.sites, unknown=extern.unknown + len(self.unknowns))
        if extern.definition:
            moved = replace(moved, definition=self._counterpart(extern.definition))
        return replace(call, value=replace(moved, variant=variant))

    def _counterpart(self, definition: Definition) -> Definition:
        """A recursive function is the same in both only if it is written alike."""
        own = self._copies[definition]
        return self._definitions.setdefault(structure_of(own), own)

    def converted(self, ref: Ref, source: ScalarType, target: ScalarType) -> Ref:
        """A member that the target lacks becomes -1."""
        if source.sort != target.sort:  # in precision
            return self.build.make(CONVERT, target.sort, (ref,))
        if source.members == target.members:
            return ref
        build, found = self.build, self.build.const(INT, -1)
        for number, member in enumerate(source.members):
            if member in target.members:
                is_it = build.op(EQ, ref, build.const(INT, number))
                found = build.ite(is_it, build.const(INT, target.members.index(member)), found)
        return found

    def equal(self, a: Ref, b: Ref) -> Ref:
        """On doubles, NaN equals NaN."""
        build = self.build
        if build.exact or not build.sort(a).is_real:
            return build.op(EQ, a, b)
        return build.or_(build.op(EQ, a, b), build.not_(build.or_(build.op(EQ, a, a), build.op(EQ, b, b))))

    def agree(self, old: _Version, ours: Flow, new: _Version, theirs: Flow) -> Ref:
        build, ticks, nil = self.build, old.ticks(ours), old.nil(ours.value)
        common = ours.signal.type if ours.signal.type.sort == theirs.signal.type.sort else ScalarType(REAL)
        first = self.converted(old.value(ours.value), ours.signal.type, common)
        value = self.converted(new.value(theirs.value), theirs.signal.type, common)
        same = build.and_(build.op(EQ, nil, new.nil(theirs.value)), build.or_(nil, self.equal(first, value)))
        return build.and_(build.op(EQ, ticks, new.ticks(theirs)), build.implies(ticks, same))

    def assumed(self, version: _Version, claim: Claim) -> Claim:
        holds = self.build.or_(*version.found[claim.holds])
        return replace(claim, holds=holds, active=self.build.true, callee="", chosen=(), trigger=None)

    def shown(self, version: _Version, flow: Flow) -> Flow:
        value, nil = version.found[flow.value]
        if nil != self.build.false and (sort := self.build.sort(value)) != Sort.TEXT:
            self.unknowns.append(Unknown(f"{version.label}.", 1, ScalarType(sort), Cause.UNDEFINED, flow.span))
            value = self.build.ite(nil, self.build.add(Op(UNKNOWN, sort, (), len(self.unknowns) - 1)), value)
        role = Role.LOCAL if flow.signal.role in (Role.INPUT, Role.CONSTANT, Role.CHOICE) else flow.signal.role
        signal = replace(flow.signal, name=f"{version.label}.{flow.name}", role=role)
        return Flow(signal, value, version.ticks(flow), flow.span)

    def _indistinguishable(self, a: Ref, b: Ref) -> Ref:
        """External code can tell 0 from -0."""
        build = self.build
        if a == b or build.exact or not build.sort(a).is_real:
            return build.true if a == b else build.op(EQ, a, b)
        return build.and_(build.op(EQ, a, b), build.not_(build.op(EQ, a, build.const(build.sort(a), zero(REAL)))))

    def _paired(self, old: _Version, new: _Version) -> dict[Ref, Ref]:
        """Call sites go by the flows that they define, then by their arguments, and then by their order."""
        ops, pairs = self.build.ops, dict[Ref, Ref]()

        def sites(version: _Version) -> list[tuple[int, dict[int, Ref], set[str]]]:
            found: dict[int, list[Ref]] = {}
            for ref in sorted(version.calls, key=lambda ref: ops[ref].extern.site):
                found.setdefault(ops[ref].extern.site, []).append(ref)
            names = version.names
            return [
                (
                    refs[0],
                    {ops[r].extern.output: r for r in refs},
                    {n for r in refs for n in names.get(r, ()) if "#" not in n},
                )
                for refs in found.values()
            ]

        free, waiting = sites(old), sites(new)
        for rule in ("names", "arguments", "order"):
            for site in list(waiting):
                first, outputs, names = site
                alike = [other for other in free if ops[other[0]].extern.variant == ops[first].extern.variant]
                if rule == "names":
                    alike = [other for other in alike if other[2] & names]
                elif rule == "arguments":
                    alike = [other for other in alike if ops[other[0]].call_arguments == ops[first].call_arguments]
                if alike:
                    self.has_guessed_calls |= rule == "order" and len(alike) > 1
                    both = [(ref, alike[0][1][number]) for number, ref in outputs.items() if number in alike[0][1]]
                    pairs |= {ref: other for ref, other in both if ops[ref].sort == ops[other].sort}
                    free.remove(alike[0])
                    waiting.remove(site)
        return pairs

    def tied_calls(self, old: _Version, new: _Version) -> tuple[dict[Ref, Ref], list[Claim]]:
        """Two calls of an imported node give equal results for as long as their inputs have been equal."""
        build, pairs, claims = self.build, self._paired(old, new), []
        for ref, partner in pairs.items():
            call = build.ops[ref]
            same = [self._indistinguishable(a, b) for a, b in zip(call.args, build.ops[partner].args)]
            before = build.register(BOOL, True)
            so_far = build.and_(before, *same[:2], build.implies(call.args[0], build.and_(*same[2:])))
            build.connect(before, so_far)
            holds = build.implies(build.and_(so_far, call.args[0]), self.equal(ref, partner))
            span, name = self.unknowns[call.extern.unknown].span, f"`{call.extern.name}` is the same code in both"
            claims.append(Claim(name, holds, build.true, span, ClaimKind.GUARANTEE, premise=Premise.GUARANTEE))
        return pairs, claims


def miter(before: StepFunction, after: StepFunction, ports: Ports, owed: Sequence[Claim], exact: bool) -> Miter:
    """`owed` has further claims about the new version, which are never nil."""
    whole = _Product(exact)
    build, own = whole.build, [n for n in range(len(after.inputs)) if n not in ports.inputs]
    given = [*before.inputs, *(after.inputs[number] for number in own)]
    raw = [build.add(Op(INPUT, flow.signal.type.sort, (), number)) for number, flow in enumerate(given)]
    old = _Version(whole, before, "old", dict(enumerate(raw)), ())
    assumptions = [whole.assumed(old, claim) for claim in before.assumptions]
    stops = [(claim, old.nil(claim.holds)) for claim in before.clocks if old.nil(claim.holds) != build.false]
    assumptions += [Claim(f"{c.name} is not nil", build.not_(nil), build.true, c.span) for c, nil in stops]
    boundary, feeds = len(build.ops), dict(zip(own, raw[len(before.inputs) :]))
    for number, other in ports.inputs.items():
        ours, theirs = before.inputs[other], after.inputs[number]
        is_kept = ours.signal.role is Role.CONSTANT and theirs.signal.role is not Role.CONSTANT
        feeds[number] = whole.converted(
            old.value(ours.value) if is_kept else raw[other], ours.signal.type, theirs.signal.type
        )
    new = _Version(whole, after, "new", feeds, owed)

    agreed = [whole.agree(old, ours, new, theirs) for ours, theirs in ports.outputs]
    clocks = [(before.inputs[other].clock, after.inputs[number].clock) for number, other in ports.inputs.items()]
    agreed += [build.op(EQ, old.value(ours), new.value(theirs)) for ours, theirs in clocks]
    agreed += [build.not_(new.nil(claim.holds)) for claim in after.clocks]
    # The old version's `any` makes a shared choice, so the new one's has to allow just the same values.
    shared = [claim for claim in after.assumptions if claim.chosen and set(claim.chosen) <= ports.inputs.keys()]
    mirrors = {c.chosen: c for c in before.assumptions if c.chosen}
    for claim in shared:
        mirror = mirrors.get(tuple(ports.inputs[number] for number in claim.chosen))
        agreed.append(whole.assumed(new, claim).holds)
        if mirror:
            allowed, position = whole.assumed(old, mirror), before.assumptions.index(mirror)
            assumptions[position] = replace(allowed, holds=build.or_(allowed.holds, agreed[-1]))
            agreed.append(allowed.holds)
    assumptions += [whole.assumed(new, c) for c in after.assumptions if _types_its_own_input(after, c, ports)]
    promises = [c for c in after.assumptions if c.callee or c.premise in (Premise.GUARANTEE, Premise.CHOICE)]
    unproved = [whole.assumed(new, claim) for claim in promises if claim not in shared]
    calls, ties = whole.tied_calls(old, new)

    claims = [Claim(SAME, build.and_(*agreed), build.true, after.span)]
    claims += [replace(claim, holds=new.value(claim.holds), active=build.true) for claim in owed]
    inputs = [
        replace(flow, value=version.value(flow.value), clock=version.ticks(flow))
        for version, flows in ((old, before.inputs), (new, given[len(before.inputs) :]))
        for flow in flows
    ]
    compared = [
        replace(flow, signal=replace(flow.signal, role=Role.OUTPUT, instance=""))
        for pair in ports.outputs
        for flow in pair
    ]
    flows = [whole.shown(version, flow) for version, flow in zip([old, new] * len(ports.outputs), compared)]
    taken = {flow.name for flow in flows}
    for version in (old, new):
        rest = [flow for flow in version.step.flows if f"{version.label}.{flow.name}" not in taken]
        inner = [
            replace(f, signal=replace(f.signal, role=Role.LOCAL)) if f.signal.role is Role.OUTPUT else f for f in rest
        ]
        flows += [whole.shown(version, flow) for flow in inner]
    horizon = min(filter(None, (before.horizon, after.horizon)), key=lambda own: own.steps, default=None)
    step = StepFunction(
        before.name,
        after.span,
        build.circuit([]),
        inputs,
        flows,
        whole.unknowns,
        claims,
        [*assumptions, *ties],
        [],
        [],
        [],
        [],
    )
    nils = [(ours.name, old.nil(ours.value)) for ours, _ in ports.outputs]
    step = replace(step, horizon=horizon, period=before.period or after.period)
    return Miter(step, boundary, (old.names, new.names), calls, nils, unproved, whole.has_guessed_calls)


def _types_its_own_input(step: StepFunction, claim: Claim, ports: Ports) -> bool:
    ops = step.circuit.ops
    read = {ops[ref].number for ref in cone(step.circuit, [claim.holds]) if ops[ref].kind == INPUT}
    return claim.premise is Premise.TYPE and not claim.callee and bool(read) and read.isdisjoint(ports.inputs)
