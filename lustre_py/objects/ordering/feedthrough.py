"""Chooses the calls to inline where a machine has a cycle through them."""

from __future__ import annotations

from lustre_py.objects import traversal
from lustre_py.objects.language import Loop, Machine, Statement, Step, Storage, Variable
from lustre_py.objects.types import Basic

Sources = dict[Variable, frozenset[Variable]]


class Feedthrough(dict[Machine, Sources]):
    """For each output of a scheduled machine, the inputs that it reads within a step."""

    def __missing__(self, machine: Machine) -> Sources:
        sources: Sources = {port: frozenset({port}) for port in machine.inputs}
        if machine.is_imported:
            sources |= dict.fromkeys(machine.outputs, frozenset(machine.inputs))
        self._follow(machine.step, sources, frozenset())
        self[machine] = {port: sources.get(port, frozenset()) for port in machine.outputs}
        return self[machine]

    def _follow(self, body: list[Statement], sources: Sources, control: frozenset[Variable]) -> None:
        def of(*read: Variable) -> frozenset[Variable]:
            return control.union(*(sources.get(variable, ()) for variable in read))

        for statement in body:
            read = of(*(place.variable for place in traversal.reads(statement)))
            written = dict.fromkeys((target.variable for target in traversal.targets(statement)), read)
            if isinstance(statement, Step):
                given = dict(zip(statement.callee.inputs, statement.arguments))
                for port, result in zip(statement.callee.outputs, statement.results):
                    needed = traversal.places_in(given[source] for source in self[statement.callee][port])
                    written[result.variable] = of(*(place.variable for place in needed))
            sources |= {v: of(v) | own for v, own in written.items() if v.storage is not Storage.MEMORY}
            for block in traversal.blocks(statement) * (2 if isinstance(statement, Loop) else 1):
                self._follow(block, sources, read)

    def to_inline(self, cycle: list[Statement]) -> list[Step]:
        """One call that the cycle does not really pass through, if there is one. Else all that might help."""
        inner = list(traversal.walk(cycle))
        written = {target.variable for statement in inner for target in traversal.targets(statement)}
        read = {place.variable for statement in inner for place in traversal.reads(statement)}
        calls = [s for s in inner if isinstance(s, Step) and not s.callee.is_imported]
        passes: dict[Step, list[bool]] = {}
        for call in calls:
            given = zip(call.callee.inputs, call.arguments)
            fed = [port for port, value in given if any(p.variable in written for p in traversal.places_in([value]))]
            feeding = [port for port, result in zip(call.callee.outputs, call.results) if result.variable in read]
            passes[call] = [source in self[call.callee][port] for source in fed for port in feeding] or [True]
        for blocks in (lambda found: not any(found)), (lambda found: not all(found)):
            if chosen := [call for call in calls if blocks(passes[call])]:
                return chosen[:1]
        return [c for c in calls if any(not isinstance(p.type, Basic) for p in c.callee.inputs + c.callee.outputs)]
