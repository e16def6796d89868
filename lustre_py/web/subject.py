"""What a page shows of a node. Claims and scenes are made flows, so that one history holds everything."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import RunError
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Automaton, Claim, Role, ScalarType, Signal, StepFunction
from lustre_py.reactive import types
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.ports import Shape
from lustre_py.reactive.terms import Line, LineKind
from lustre_py.sim.stepper import Stepper
from lustre_py.source import Span
from lustre_py.traces.patterns import USUAL
from lustre_py.web.scenes import Scene, kind_of


class Watched(Struct, frozen=True):
    """A claim. Where its flow is false it is broken; or it is reached, if a goal; or it waits, if of liveness."""

    flow: str  # empty if it cannot be computed
    name: str
    kind: str  # assertion, property, goal or liveness


class Subject(Struct, frozen=True):
    stepper: Stepper
    span: Span  # of the node
    period: Fraction | None
    claims: list[Watched]
    automata: Sequence[Automaton] = ()
    drawable: frozenset[str] = frozenset()
    scenes: dict[str, str] = {}  # `Widget` or `Picture`, by flow
    executable: Executable | None = None


def _claim_flow(number: int) -> Signal:
    return Signal(f"claim@{number}", ScalarType(BOOL), Role.PROPERTY)


def _kind(claim: Claim) -> str:
    return "goal" if claim.is_goal else "liveness" if claim.kind.is_live else "property"


def flat_subject(step: StepFunction, stepper: Callable[[StepFunction, list[str]], Stepper]) -> Subject:
    """`stepper` makes one for a step function, that shows at least some flows."""
    claims = [(claim, _kind(claim)) for claim in step.owed] + [(claim, "assertion") for claim in step.assumptions]
    flows = [replace(claim.flow, signal=_claim_flow(number)) for number, (claim, _) in enumerate(claims)]
    watched = [Watched(flow.name, claim.name, kind) for flow, (claim, kind) in zip(flows, claims)]
    step = replace(step, flows=[*step.flows, *flows])
    shown = [USUAL, *(automaton.name for automaton in step.automata)]
    try:
        made = stepper(step, [*shown, *(claim.flow for claim in watched)])
    except RunError:  # perhaps only a property needs the missing external code
        watched = [claim if claim.kind == "assertion" else replace(claim, flow="") for claim in watched]
        made = stepper(step, [*shown, *(claim.flow for claim in watched if claim.flow)])
    return Subject(made, step.span, step.period, watched, step.automata, frozenset(step.drawable))


def machine_subject(
    executable: Executable, period: Fraction | None, stepper: Callable[[Executable, list[str]], Stepper]
) -> Subject:
    """With no output to draw, the last `let` that can be drawn is."""
    drawn = {line: kind for line in executable.flows if (kind := _scene_kind(executable, line))}
    outputs = {line: kind for line, kind in drawn.items() if line.kind == LineKind.OUTPUT}
    drawn = outputs or dict(list(drawn.items())[-1:])
    shapes: dict[Line, Shape] = {line: Scene(_scene_name(executable, line), kind) for line, kind in drawn.items()}
    scenes = {shapes[line].signals[0].name: kind for line, kind in drawn.items()}
    watched: list[Watched] = []
    for line in executable.flows:
        if line.kind in (LineKind.CHECK, LineKind.ASSUME):
            shapes[line] = Shape(flow := _claim_flow(len(watched)))
            kind = "property" if line.kind == LineKind.CHECK else "assertion"
            watched.append(Watched(flow.name, line.binder.name, kind))
    shown = {line: replace(line, kind=LineKind.OUTPUT) for line in shapes}
    variant = executable.variant(replace(executable.node, lines=[shown.get(n, n) for n in executable.node.lines]))
    variant.flows |= {shown[line]: shape for line, shape in shapes.items()}
    return Subject(stepper(variant, [USUAL]), variant.node.span, period, watched, scenes=scenes, executable=variant)


def _scene_name(executable: Executable, line: Line) -> str:
    """A `let` may have a namesake, which keeps the name."""
    names = [other.binder.name for other in executable.node.lines] + [p.binder.name for p in executable.node.inputs]
    return line.binder.name + ("@" if line.kind == LineKind.LET and names.count(line.binder.name) > 1 else "")


def _scene_kind(executable: Executable, line: Line) -> str | None:
    type_ = line.binder.type
    assert type_
    return kind_of(types.arguments_of(type_)[0] if executable.calculus.stream else type_)
