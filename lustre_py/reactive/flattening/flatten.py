"""Finds a shape that every state fits, and gives the step function over its registers.

Each round builds the whole circuit for the shape so far. The result rests on the last round alone, in which the first
state and the state after a step both fit. Run these with room for deep recursion.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from itertools import count

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Horizon, StepFunction
from lustre_py.reactive import terms
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening import shapes
from lustre_py.reactive.flattening.first_step import FirstStep, can_start_a_register
from lustre_py.reactive.flattening.symbolic_node import Either, Plan, SymbolicNode
from lustre_py.reactive.flattening.values import Form, Key, NotFlat, TooMuchWork, Value

_PATIENT_ROUNDS, _SIGNS_OF_GROWTH = 20, 4


def flattened(executable: Executable, seconds: float = math.inf) -> StepFunction:
    """Raises `NotFlat`."""
    try:
        return _at_a_fixed_shape(Plan(executable, seconds))
    except RecursionError:  # a list that doubles gets there in a few rounds
        raise NotFlat("its state nests too deeply to follow") from None


def _at_a_fixed_shape(plan: Plan) -> StepFunction:
    shape, deepenings = None, 0
    for number in count():
        node = SymbolicNode(plan)
        try:
            found = _with_shape(node, shape, pruning=deepenings > 0)
            if isinstance(found, StepFunction):
                return found
            wider = shapes.widened(shape, found, node.run, hurried=number > _PATIENT_ROUNDS)
        except TooMuchWork:
            if shape is None or deepenings < _SIGNS_OF_GROWTH:
                raise
            raise _growth(shapes.most_nested(shape), plan.executable, deepenings) from None
        deepenings += shape is not None and shapes.depth_of(wider) > shapes.depth_of(shape)
        if deepenings > limits.LOWERING_DEEPENINGS:
            raise _growth(shapes.most_nested(wider), plan.executable, deepenings)
        shape = wider
    raise AssertionError


def _with_shape(node: SymbolicNode, shape: shapes.Shape | None, pruning: bool) -> StepFunction | Value:
    """The step function for a shape; or else a state that does not fit it, to widen with."""
    run, start, first = node.run, node.start(), FirstStep(node.run.build)
    if shape is None or (initial := shapes.filling(shape, start.state, run)) is None:
        return start.state

    def initial_at_first(part: shapes.Shape, held: Ref) -> Ref:
        value = shapes.stored(part, initial[part], run) if part in initial else held
        if (constant := run.build.value(value)) is None or not can_start_a_register(constant):
            return first.either(value, held, run.build.true)
        run.build.start_at(held, constant)
        return held

    registers = shapes.Registers(shape, run, initial_at_first) if start.values is None else shapes.Registers(shape, run)
    state, values = node.step(registers.state)
    if (later := shapes.filling(shape, state, run)) is None and pruning:
        from lustre_py.reactive.flattening.pruning import pruned

        later = shapes.filling(shape, state := pruned(state, run), run)
    if later is None:
        return state

    def finished() -> StepFunction:
        registers.connect(later, None if start.values is None else initial, first)
        return node.step_function([] if start.values is None else [(first.either, start.values)], values)

    finished()  # shows `first` the values that differ at the first step
    node.require_defined_choices()  # a nil may come through the registers, so only now
    if start.values is not None:
        first.choose_state()
    return finished()


def unrolled(executable: Executable, reason: str, seconds: float) -> StepFunction:
    """The first steps alone, each with registers of its own, for a bounded search. There may be none."""
    node, phases = SymbolicNode(Plan(executable, seconds)), list[tuple[Either, list[Value]]]()
    build = node.run.build
    before = build.false
    with suppress(NotFlat, RecursionError):
        stepped = node.start()
        stepped = node.step(stepped.state) if stepped.values is None else stepped
        while len(phases) < limits.UNROLLED_STEPS:
            assert stepped.values is not None
            node.require_defined_choices()
            build.connect(now := build.register(BOOL, not phases), before)
            phases.append((partial(_during, build, before := now), stepped.values))
            shape = shapes.widened(None, stepped.state, node.run, hurried=False)
            registers, held = shapes.Registers(shape, node.run), shapes.filling(shape, stepped.state, node.run)
            assert held is not None
            registers.connect(held)
            stepped = node.step(registers.state)
    return replace(node.step_function(phases, None), horizon=Horizon(len(phases), reason))


def _during(build: Builder, phase: Ref, own: Ref, otherwise: Ref, _matters: Ref) -> Ref:
    return own if own == otherwise else build.ite(phase, own, otherwise)


def _growth(key: Key, executable: Executable, rounds: int) -> NotFlat:
    seen = f"for the {rounds} steps that were followed"
    if key.form == Form.DATA:
        return NotFlat(f"its state holds more and more nested `{key.what.head.name}` values, {seen}")
    definitions = (member for group in executable.program.groups for member in group)
    owner = next((d for d in definitions if any(term is key.what for term in terms.descendants(d.body))), None)
    if owner is None:
        return NotFlat(f"its delayed computations nest deeper and deeper, {seen}")
    return NotFlat(f"its state holds more and more nested computations of `{owner.name}`, {seen}", key.what.span)
