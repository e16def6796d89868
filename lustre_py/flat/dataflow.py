"""Taint analysis of a step function in place: flags are added to its circuit, whose operations keep their places."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import REGISTER, UNKNOWN, Circuit, Kind, Ref
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import cone, influenced, with_outputs
from lustre_py.flat.step import Cause, StepFunction

_NEVER_NIL = (Cause.EXTERN, Cause.ARBITRARY)  # a proof or a counterexample gives these their values


class Readers:
    """The cone of some roots, with its edges reversed, so that many sources can be followed apart."""

    def __init__(self, circuit: Circuit, roots: Iterable[Ref]) -> None:
        self.live = cone(circuit, roots)
        self._readers: dict[Ref, list[Ref]] = {ref: [] for ref in self.live}
        for ref in self.live:
            op = circuit.ops[ref]
            for arg in (circuit.registers[op.number].next,) if op.kind == REGISTER else op.args:
                self._readers[arg].append(ref)
            if op.kind == Kind.FIX:  # a taint can go round from cell to cell
                self._readers[ref].append(op.args[0])

    def reached(self, sources: Iterable[Ref]) -> list[Ref]:
        """In order."""
        reached = {ref for ref in sources if ref in self._readers}
        pending = list(reached)
        while pending:
            readers = [reader for reader in self._readers[pending.pop()] if reader not in reached]
            reached.update(readers)
            pending += readers
        return sorted(reached)


def unguarded_nils(step: StepFunction, roots: Sequence[Ref]) -> tuple[list[Ref], set[Ref]]:
    """The nils that the roots may show, as the simulator finds them, and the roots that may show one."""
    if not (nils := _nils(step, step.circuit, cone(step.circuit, roots))):
        return [], set()
    circuit, _ = drop_unseen_unknowns(with_outputs(step.circuit, roots), Builder(keep_nil=True))
    kept = _nils(step, circuit, range(len(circuit.ops)))
    numbers, tainted = {circuit.ops[ref].number for ref in kept}, influenced(circuit, kept)
    showing = {root for root, ref in zip(roots, circuit.outputs, strict=True) if ref in tainted}
    return [ref for ref in nils if step.circuit.ops[ref].number in numbers], showing


def _nils(step: StepFunction, circuit: Circuit, among: Iterable[Ref]) -> list[Ref]:
    unknowns = (ref for ref in among if circuit.ops[ref].kind == UNKNOWN)
    return [ref for ref in unknowns if step.unknowns[circuit.ops[ref].number].cause not in _NEVER_NIL]
