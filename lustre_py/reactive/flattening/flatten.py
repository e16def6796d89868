"""Finds a shape that every state fits, and gives the step function over its registers.

Each round builds the whole circuit for the shape so far. The result rests on the last round alone, in which the first
state and the state after a step both fit. Run these with room for deep recursion.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import count

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.flat.circuit import BOOL, Ref
from lustre_py.flat.step import Horizon, StepFunction
from lustre_py.reactive import terms
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening import shapes
from lustre_py.reactive.flattening.symbolic_node import Plan, SymbolicNode
from lustre_py.reactive.flattening.values import Form, Key, NotFlat, Value

_PATIENT_ROUNDS = 20


def flattened(executable: Executable) -> StepFunction:
    """Raises `NotFlat`."""
    try:
        return _at_a_fixed_shape(executable)
    except RecursionError:  # a list that doubles gets there in a few rounds
        raise NotFlat("its state nests too deeply to follow") from None


def _at_a_fixed_shape(executable: Executable) -> StepFunction:
    plan, shape, deepenings = Plan(executable), None, 0
    for number in count():
        node = SymbolicNode(plan)
        found = _with_shape(node, shape)
        if isinstance(found, StepFunction):
            return found
        wider = shapes.widened(shape, found, node.run, hurried=number > _PATIENT_ROUNDS)
        deepenings += shape is not None and shapes.depth_of(wider) > shapes.depth_of(shape)
        if deepenings > limits.LOWERING_DEEPENINGS:
            raise _growth(shapes.most_nested(wider), executable)
        shape = wider
    raise AssertionError


def _with_shape(node: SymbolicNode, shape: shapes.Shape | None) -> StepFunction | Value:
    """Gives a state that does not fit, if there is one."""
    run, start, first = node.run, node.start(), _tick(node, None)
    if shape is None or (initial := shapes.filling(shape, start.state, run)) is None:
        return start.state

    def initial_at_first(part: shapes.Shape, held: Ref) -> Ref:
        return run.build.ite(first, shapes.stored(part, initial[part], run), held) if part in initial else held

    starts_idle = start.values is None
    registers = shapes.Registers(shape, run, initial_at_first) if starts_idle else shapes.Registers(shape, run)
    after = node.step(registers.state)
    if (later := shapes.filling(shape, after.state, run)) is None:
        return after.state
    registers.connect(first, {} if starts_idle else initial, later)
    node.require_defined_choices()
    phases = [(first, start.values), (run.build.true, after.values)]
    return node.step_function([(condition, values) for condition, values in phases if values is not None])


def _tick(node: SymbolicNode, after: Ref | None) -> Ref:
    """True at the first step alone, or at the step that follows another such."""
    build = node.run.build
    register = build.register(BOOL, after is None)
    build.connect(register, build.false if after is None else after)
    return register


def unrolled(executable: Executable, reason: str) -> StepFunction:
    """The first steps alone, each with registers of its own, for a bounded search. There may be none."""
    node, phases = SymbolicNode(Plan(executable)), list[tuple[Ref, list[Value]]]()
    with suppress(NotFlat, RecursionError):
        stepped = node.start()
        stepped = node.step(stepped.state) if stepped.values is None else stepped
        while len(phases) < limits.UNROLLED_STEPS:
            assert stepped.values is not None
            node.require_defined_choices()
            phases.append((_tick(node, phases[-1][0] if phases else None), stepped.values))
            shape = shapes.widened(None, stepped.state, node.run, hurried=False)
            registers, held = shapes.Registers(shape, node.run), shapes.filling(shape, stepped.state, node.run)
            assert held is not None
            registers.connect(node.run.build.false, {}, held)
            stepped = node.step(registers.state)
    return replace(node.step_function(phases), horizon=Horizon(len(phases), reason))


def _growth(key: Key, executable: Executable) -> NotFlat:
    if key.form == Form.DATA:
        return NotFlat(f"its state holds more and more nested `{key.what.head.name}` values")
    definitions = (member for group in executable.program.groups for member in group)
    owner = next((d for d in definitions if any(term is key.what for term in terms.descendants(d.body))), None)
    if owner is None:
        return NotFlat("its delayed computations nest deeper and deeper")
    return NotFlat(f"its state holds more and more nested computations of `{owner.name}`", key.what.span)
