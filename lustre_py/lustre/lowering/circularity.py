"""Finds what a contract would assume of its own node's current outputs. That would excuse any broken guarantee."""

from __future__ import annotations

from msgspec import Struct

from lustre_py.flat.circuit import CALL, Op
from lustre_py.lustre.lowering.inline import Inliner, Plan
from lustre_py.lustre.lowering.instances import Instance
from lustre_py.lustre.lowering.netlist import Links, Netlist, Wire
from lustre_py.lustre.scalar import form
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.statements import Circularity, Duty, Origin


class _Inlined(Struct, frozen=True):
    """A claim of the contract or of a node that it calls."""

    duty: Duty
    origin: Origin
    holds: Wire
    defines: list[Wire]  # the values of an `any`, or the results of the imported call that it is a guarantee of


def circularity(contract: Plan, assumptions: list[stated.Claim]) -> Circularity:
    """`contract` is a node's contract alone, and `assumptions` are its own, in order."""
    inliner = _Tracing(contract)
    inliner.run()
    net, main = inliner.netlist, inliner.instances[0]
    claims = [inliner.inlined(instance, claim) for instance in inliner.instances for claim in instance.node.claims]
    # A value that no equation computes reads whatever constrains it.
    links = {tie.result: [tie.ticks, *tie.arguments] for tie in inliner.ports.ties}
    for claim in claims:
        for wire in claim.defines:
            links.setdefault(wire, []).append(claim.holds)
    outputs = set(main.wires(contract.main.outputs))
    assumed = [claim for claim in claims if claim.duty is not Duty.OWED]
    reading = [c for c, reads in zip(assumed, net.reads([c.holds for c in assumed], outputs, False, links)) if reads]
    if not reading:
        return Circularity()

    own = [claim for claim in claims[: len(main.node.claims)] if claim.duty is Duty.ASSUMED]
    circular = {stated_: claim for stated_, claim in zip(assumptions, own, strict=True) if claim in reading}
    restricting = [claim for claim in reading if claim.duty in (Duty.ASSERTED, Duty.FIXED)]
    others = [c for c in claims if not c.defines and c not in circular.values() and c not in restricting]
    for_circular, for_others = (net.cone([c.holds for c in listed], links) for listed in (circular.values(), others))
    needed = {claim.origin for claim in claims if not for_others.isdisjoint(claim.defines)}
    idle = [claim for claim in reading if claim.defines and claim.origin not in needed]
    # An `any` that nothing reads can only restrict the outputs, as an assertion does.
    restricting += [claim for claim in idle if claim.origin[0] is None and for_circular.isdisjoint(claim.defines)]
    choices = [claim for claim in reading if claim.duty is Duty.CHOSEN]
    restricting += [claim for claim in choices if claim not in restricting and _is_opaque(net, claim, links)]
    definitions = [claim.origin for claim in idle if not for_circular.isdisjoint(claim.defines)]
    return Circularity(list(circular), [c.origin for c in restricting], definitions, [c.origin for c in choices])


def _is_opaque(net: Netlist, choice: _Inlined, links: Links) -> bool:
    """Whether its predicate reads the value through what no equation computes, so that no other value can be tried."""
    hidden = [
        wire
        for wire in net.cone([choice.holds], {})
        if (wire in links and wire not in choice.defines)
        or (isinstance(cell := net.cells[wire], Op) and cell.kind is CALL)
    ]
    behind = {source for wire in choice.defines for source in net.cone([wire], {})}
    return any(net.reads([wire for wire in hidden if wire not in behind], set(choice.defines), False, links))


class _Tracing(Inliner):
    """Notes which call of the contract leads to each instance."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._under: dict[Instance, typed.Call] = {}

    def _call(self, caller: Instance, number: int, call: form.Call, paths: tuple[str, str]) -> None:
        super()._call(caller, number, call, paths)
        self._under[self.instances[-1]] = self._under.get(caller, call.written)

    def inlined(self, instance: Instance, claim: form.Claim) -> _Inlined:
        timing, net, call = instance.at(claim.place), self.netlist, self._under.get(instance)
        holds = net.and_(net.and_(timing.enable, timing.guard), instance.base + claim.condition)
        defines = instance.node.outputs if call and claim.duty is Duty.ASSUMED else list(claim.chosen)
        return _Inlined(claim.duty, (call, claim.span), holds, instance.wires(defines))
