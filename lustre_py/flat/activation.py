"""A step function in which equations and assumptions can be switched off."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import CONST, INPUT, REGISTER, UNKNOWN, Op, Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Flow, Point, Role, Signal, StepFunction
from lustre_py.source import Span


class Element(Struct, frozen=True):
    """One statement of the source, in every instance of its node."""

    kind: str  # "equation", "assertion", "assumption" or "guarantee"
    span: Span

    @property
    def file(self) -> str:
        return self.span.source.name

    @property
    def line(self) -> int:
        return self.span.line

    @property
    def text(self) -> str:
        return self.span.text

    def as_record(self) -> dict[str, Any]:
        return {"file": self.file, "line": self.line, "kind": self.kind, "text": self.text}

    def __repr__(self) -> str:
        return f"{self.file}:{self.line}: {self.text}"


def in_source_order(elements: Iterable[Element]) -> list[Element]:
    return sorted(elements, key=lambda element: (element.file, element.span.start))


class Switched(Struct, frozen=True):
    """Each switch is a Boolean unknown. With all of them true, `step` is the program."""

    step: StepFunction
    switches: dict[Element, int]
    pinned: set[Element]  # in some instance the switch has no effect
    antecedents: dict[str, list[Point]]  # the left of each `=>`, by the name of a property or flow
    is_restricted: bool  # by `--%IVC`
    idle: list[Span]  # `weakly` clauses that no instance assumes
    freed: list[int]  # the unknowns that stand for flows whose equations are switched off

    def keeping(self, kept: Container[Element]) -> StepFunction:
        """A program in its own right, with the switches set and the freed flows as inputs. No operation moves."""
        step, settings = self.step, {number: element in kept for element, number in self.switches.items()}
        ops, inputs, freed = list(step.circuit.ops), list(step.inputs), set(self.freed)
        for ref, op in enumerate(ops):
            if op.kind == UNKNOWN and op.number in settings:
                ops[ref] = Op(CONST, BOOL, (), settings[op.number])
            elif op.kind == UNKNOWN and op.number in freed and not op.sort.is_array:
                unknown, ops[ref] = step.unknowns[op.number], Op(INPUT, op.sort, (), len(inputs))
                inputs.append(Flow(Signal(unknown.name, unknown.type, Role.UNKNOWN), ref, 1, unknown.span))
        return replace(step, circuit=replace(step.circuit, ops=ops), inputs=inputs)

    def registers_like(self, plain: StepFunction) -> dict[Ref, list[Ref]]:
        """For each register of the plain step function, those here. Switches keep some from being shared."""
        found: dict[Ref, dict[Ref, None]] = {}
        for theirs, ours in zip(plain.instances, self.step.instances):
            for old, new in zip(theirs.operations, ours.operations):
                if min(old, new) >= 0 and plain.circuit.ops[old].kind == self.step.circuit.ops[new].kind == REGISTER:
                    found.setdefault(old, {})[new] = None
        return {old: list(new) for old, new in found.items()}
