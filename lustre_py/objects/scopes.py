"""Where each local variable is declared, and which need a first value because some path leaves them without one."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec import Struct

from lustre_py.objects import terms, traversal
from lustre_py.objects.footprints import Affine, Footprint, footprint
from lustre_py.objects.language import Assign, Loop, Machine, Place, Statement, Storage, Switch, Variable
from lustre_py.objects.types import Array, Record, Type


def declarations(body: list[Statement], own: Iterable[Variable]) -> tuple[dict[int, list[Variable]], set[Variable]]:
    """Of the variables `own`, those to declare before each statement, and those that an inner block can declare."""
    users: dict[Variable, list[int]] = {}
    wanted = set(own)
    for number, statement in enumerate(body):
        for variable in traversal.mentioned(statement):
            users.setdefault(variable, []).extend([number] if variable in wanted else [])
    here: dict[int, list[Variable]] = {}
    confined = {number: _confined(body[number]) for number in {at[0] for at in users.values() if len(at) == 1}}
    inner = {variable for variable, at in users.items() if len(at) == 1 and variable in confined[at[0]]}
    for variable, at in users.items():
        if at and variable not in inner:
            here.setdefault(at[0], []).append(variable)
    return here, inner


def _confined(statement: Statement) -> set[Variable]:
    """What only one of its blocks mentions, and no later round of it."""
    seen, outer = set[Variable](), {place.variable for place in traversal.reads(statement)}
    for block in traversal.blocks(statement):
        own = {variable for inner in block for variable in traversal.mentioned(inner)}
        outer |= seen & own
        seen |= own
    if isinstance(statement, Loop):
        targets = (target for inner in traversal.walk(statement.body) for target in traversal.targets(inner))
        outer |= {t.variable for t in targets if any(p.variable is statement.index for p in traversal.places_in([t]))}
    return seen - outer


def locals_of(machine: Machine) -> set[Variable]:
    return {v for statement in machine.step for v in traversal.mentioned(statement) if v.storage is Storage.LOCAL}


def initialise(machine: Machine) -> None:
    """Definite assignment, judged as simply as a C compiler does. An absent value is then zero, and not garbage."""
    analysis = _Analysis()
    end = analysis.run(machine.step, _Assigned())
    for port in machine.outputs:
        analysis.read(terms.place(port), end)

    def zeros(variables: Iterable[Variable]) -> list[Statement]:
        return [Assign(terms.place(variable), terms.nought(variable.type)) for variable in variables]

    def with_zeros(body: list[Statement], own: set[Variable]) -> list[Statement]:
        here, inner = declarations(body, own)
        changed = [traversal.with_blocks(s, lambda block: with_zeros(block, inner)) if inner else s for s in body]
        return [new for number, statement in enumerate(changed) for new in (*zeros(here.get(number, ())), statement)]

    outputs = [port for port in machine.outputs if port in analysis.unsure]
    machine.step = zeros(outputs) + with_zeros(machine.step, analysis.unsure.difference(outputs))


class _Assigned(Struct):
    masks: dict[Variable, int] = {}  # a bit for each scalar
    in_round: list[tuple[Variable, Footprint]] = []  # places that depend on the index of a loop that still runs

    def add(self, variable: Variable, steps: Footprint) -> None:
        if any(isinstance(step, Affine) and step.index for step in steps):
            self.in_round.append((variable, steps))
        elif None not in steps:
            self.masks[variable] = self.masks.get(variable, 0) | _mask(variable.type, steps)


def _mask(type_: Type, steps: Footprint) -> int:
    """All the scalars that the steps may lead to."""
    if not steps:
        return (1 << type_.width) - 1
    step = steps[0].values if isinstance(steps[0], Affine) else steps[0]
    if isinstance(step, str):
        assert isinstance(type_, Record)
        return _mask(type_.fields[step], steps[1:]) << type_.offset(step)
    assert isinstance(type_, Array)
    cells, width = step if step and min(step[0], step[-1]) >= 0 else range(type_.size), type_.element.width
    stride = abs(cells.step) * width
    repeated = _mask(type_.element, steps[1:]) * (((1 << stride * len(cells)) - 1) // ((1 << stride) - 1))
    return repeated << min(cells[0], cells[-1]) * width


class _Analysis:
    def __init__(self) -> None:
        self.unsure: set[Variable] = set()

    def read(self, place: Place, assigned: _Assigned) -> None:
        variable, steps = place.variable, footprint(place)
        if variable.storage not in (Storage.LOCAL, Storage.OUTPUT):
            return
        if not any(
            other is variable and steps[: len(own)] == own and None not in own for other, own in assigned.in_round
        ):
            missing = _mask(variable.type, steps) & _mask(variable.type, []) & ~assigned.masks.get(variable, 0)
            self.unsure.update([variable] if missing else [])

    def run(self, body: list[Statement], assigned: _Assigned) -> _Assigned:
        for statement in body:
            for place in traversal.reads(statement):
                self.read(place, assigned)
            for target in traversal.targets(statement):
                assigned.add(target.variable, footprint(target))
            ends = [
                self.run(b, _Assigned(dict(assigned.masks), [*assigned.in_round])) for b in traversal.blocks(statement)
            ]
            if isinstance(statement, Loop):
                assigned = _after_loop(ends[0], statement.index)
            elif ends and (not isinstance(statement, Switch) or is_exhaustive(statement)):
                masks = {v: mask for v, mask in ends[0].masks.items() if all(v in end.masks for end in ends)}
                for end in ends[1:]:
                    masks = {variable: mask & end.masks[variable] for variable, mask in masks.items()}
                assigned = _Assigned(masks, [own for own in ends[0].in_round if all(own in e.in_round for e in ends)])
        return assigned


def is_exhaustive(switch: Switch) -> bool:
    return sum(len(values) for values, _ in switch.arms) == len(terms.values_of(switch.subject.type))


def _after_loop(end: _Assigned, index: Variable) -> _Assigned:
    found = _Assigned(end.masks)
    for variable, steps in end.in_round:
        counts = [isinstance(step, Affine) and step.index is index for step in steps]
        if sum(counts) <= 1:
            found.add(variable, [s.values if own and isinstance(s, Affine) else s for s, own in zip(steps, counts)])
    return found
