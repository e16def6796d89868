"""Finds a shape that every state fits, and gives the step function over its registers.

Each round builds the whole circuit for the shape so far. The result rests on the last round alone, in which the first
state and the state after a step both fit. Run these with room for deep recursion.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Horizon, Point, PointKind, StepFunction
from lustre_py.reactive import terms
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening import shapes
from lustre_py.reactive.flattening.coverage import path_conditions
from lustre_py.reactive.flattening.first_step import FirstStep, can_start_a_register
from lustre_py.reactive.flattening.frontier import explored
from lustre_py.reactive.flattening.pooling import pooled
from lustre_py.reactive.flattening.symbolic_node import Either, Plan, Slice, SymbolicNode
from lustre_py.reactive.flattening.values import Form, Key, NotFlat, Path, TooMuchWork, Value

_PATIENT_ROUNDS, _SIGNS_OF_GROWTH = 20, 4
_ROUNDS_BEFORE_POOLING = _PATIENT_ROUNDS + 3
_QUICK_TO_FORGET = 8  # deepenings, after which a proof first tries to do without the part that grows


def flattened(executable: Executable, seconds: float = math.inf, part: Slice | None = None) -> StepFunction:
    """Raises `NotFlat`. The step function of a `part` is for proofs alone."""
    try:
        plan = _plan(executable, seconds, part)
        return _at_a_fixed_shape(plan, None, 0, 0, may_pool=True)
    except RecursionError:  # a list that doubles gets there in a few rounds
        raise NotFlat("its state nests too deeply to follow, or it counts to a bound that is not a constant") from None


def _plan(executable: Executable, seconds: float, part: Slice | None) -> Plan:
    plan = Plan(executable, seconds, part)
    if plan.connects_channels and executable.makes_channels:
        (node := SymbolicNode(plan)).start()
        plan.connects_channels = node.numbers_channels_rightly()
    return plan


def _at_a_fixed_shape(
    plan: Plan, shape: shapes.Shape | None, rounds: int, deepenings: int, may_pool: bool
) -> StepFunction:
    """Goes on from a shape that took so many rounds."""
    has_deepened = False
    for number in count(rounds):
        node, hurried = SymbolicNode(plan), number > _PATIENT_ROUNDS
        prune = partial(_pruned, node, deepenings > 0)
        try:
            found = _with_shape(node, shape, prune)
            if isinstance(found, StepFunction):
                return found
            if shape and hurried and not has_deepened:
                found = explored(node, shape, found, prune)
            wider = shapes.widened(shape, found, node.run, hurried)
        except TooMuchWork:
            if shape is None or deepenings < _SIGNS_OF_GROWTH:
                raise
            raise _growth(shapes.most_nested(shape), plan.executable, deepenings) from None
        has_deepened = shape is not None and shapes.depth_of(wider) > shapes.depth_of(shape)
        deepenings, shape = deepenings + has_deepened, wider
        if deepenings >= _SIGNS_OF_GROWTH:  # a large program gets more steps for its size, but not for growing
            plan.budget.cap(limits.LOWERING_STEPS)
        if deepenings > limits.LOWERING_DEEPENINGS:
            raise _growth(shapes.most_nested(shape), plan.executable, deepenings)
        if plan.part and has_deepened and deepenings == _QUICK_TO_FORGET:
            key = shapes.most_nested(shape)
            rest = shapes.forgetting(shape, key, node.run.opaque(_growth(key, plan.executable, deepenings)))
            with suppress(NotFlat):  # if a needed line reads that part, it may yet prove bounded
                return _at_a_fixed_shape(plan, rest, number, 1, may_pool)
        if may_pool and number == _ROUNDS_BEFORE_POOLING and not has_deepened:
            with suppress(NotFlat):  # a constructor that no run puts there may make the state grow
                return _at_a_fixed_shape(plan, pooled(shape), number + 1, deepenings, may_pool)
            may_pool = False
        elif may_pool and rounds > _ROUNDS_BEFORE_POOLING:
            shape = pooled(shape)
    raise AssertionError


def _pruned(node: SymbolicNode, is_worthwhile: bool, state: Value) -> Value:
    if not is_worthwhile:
        return state
    from lustre_py.reactive.flattening.pruning import pruned

    return pruned(state, node.run)


def _with_shape(
    node: SymbolicNode, shape: shapes.Shape | None, prune: Callable[[Value], Value]
) -> StepFunction | Value:
    """The step function for a shape; or else a state that does not fit it, to widen with."""
    run, start, first = node.run, node.start(), FirstStep(node.run.build)
    if shape is None or (initial := shapes.filling(shape, start.state, run)) is None:
        return start.state
    starting, run.path = run.path, Path()

    def initial_at_first(part: shapes.Shape, held: Ref) -> Ref:
        value = shapes.stored(part, initial[part], run) if part in initial else held
        if (constant := run.build.value(value)) is None or not can_start_a_register(constant):
            return first.either(value, held, run.build.true)
        run.build.start_at(held, constant)
        return held

    registers = shapes.Registers(shape, run, initial_at_first) if start.values is None else shapes.Registers(shape, run)
    state, values = node.step(registers.state)
    node.require_transparent(values or [])
    if (later := shapes.filling(shape, state, run)) is None:
        later = shapes.filling(shape, state := prune(state), run)
    if later is None:
        return state

    def finished() -> StepFunction:
        registers.connect(later, None if start.values is None else initial, first)
        return node.step_function([] if start.values is None else [(first.either, start.values)], values)

    finished()  # shows `first` the values that differ at the first step
    node.require_defined_choices()  # a nil may come through the registers, so only now
    if start.values is not None:
        first.choose_state()
    step = finished()
    # A node of signals starts before its first step; one of streams, in place of it.
    build = Builder.extending(step.circuit)
    at_first, after = path_conditions(starting, build), path_conditions(run.path, build)
    stepping = build.true if start.values is None else build.not_(first.now)
    points = []
    for term, (label, span) in node.branches.items():
        early, late = at_first.get(term, build.false), after.get(term, build.false)
        hit = build.or_(build.and_(first.now, early), build.and_(stepping, late))
        points.append(Point(PointKind.BRANCH, label, hit, span))
    return replace(step, circuit=build.circuit([]), points=points)


def unrolled(executable: Executable, reason: str, seconds: float, part: Slice | None = None) -> StepFunction:
    """The first steps alone, each with registers of its own, for a bounded search. There may be none."""
    node, phases = SymbolicNode(_plan(executable, seconds, part)), list[tuple[Either, list[Value]]]()
    build = node.run.build
    before = build.false
    with suppress(NotFlat, RecursionError):
        stepped = node.start()
        stepped = node.step(stepped.state) if stepped.values is None else stepped
        while len(phases) < limits.UNROLLED_STEPS:
            assert stepped.values is not None
            node.require_defined_choices()
            node.require_transparent(stepped.values)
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
