"""Problems with more behaviour than the one they stand for. What is proved of them holds of it too."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import or_

from msgspec.structs import replace

from lustre_py.flat.circuit import COMPARISONS, CONST, INPUT, REGISTER, Circuit, Op, Ref
from lustre_py.flat.passes import cone, influenced
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.verify.preprocess.view import View, register_numbers
from lustre_py.verify.problem import Problem

WIDEST_ASSUMPTION = 12  # the most inputs and registers in one that brings more of them into a cone
MUCH_SMALLER = 0.8  # the share of the operations below which an abstraction is worth a try
_SHORTEST_TIMEOUT = 16
Cut = Callable[[Sequence[Op], Ref], bool]


def reads_reals(ops: Sequence[Op], ref: Ref) -> bool:
    """Whether this is where the discrete part of a circuit looks at the rest."""
    op = ops[ref]
    return op.sort != REAL and bool(op.args) and ops[op.args[0]].sort == REAL


def is_timeout(ops: Sequence[Op], ref: Ref) -> bool:
    """Whether this compares an integer with a large constant. Once cut, the timer may expire at any step."""
    constants = (ops[arg] for arg in ops[ref].args if ops[arg].kind == CONST and ops[arg].sort == INT)
    return ops[ref].kind in COMPARISONS and any(abs(int(op.constant)) >= _SHORTEST_TIMEOUT for op in constants)


def is_first_step(circuit: Circuit, op: Op) -> bool:
    if op.kind != REGISTER or op.sort != BOOL:
        return False
    register = circuit.registers[op.number]
    return register.initial is True and circuit.ops[register.next] == Op(CONST, BOOL, (), False)


def with_cuts(problem: Problem, is_cut: Cut) -> Problem:
    """Each operation that is cut is one more input. Operations and registers keep their numbers."""
    inputs, ops = list(problem.inputs), list(problem.circuit.ops)
    for ref, op in enumerate(ops):
        if op.kind not in (INPUT, CONST) and is_cut(problem.circuit.ops, ref):
            ops[ref] = Op(INPUT, op.sort, (), len(inputs))
            inputs.append(Signal(f"cut {ref}", ScalarType(op.sort), Role.UNKNOWN))
    return replace(problem, circuit=replace(problem.circuit, ops=ops), inputs=inputs, applications=[], is_whole=False)


def with_tests_of_inputs_free(problem: Problem) -> Problem:
    """Each comparison of inputs that never meet the state is a Boolean input. That forgets how they are related."""
    ops, numbers = problem.circuit.ops, list[int]()  # a bit for each input that flows into a number; bit 0 is the state
    for op in ops:
        mask = 0 if op.sort == BOOL else 2 << op.number if op.kind == INPUT else int(op.kind == REGISTER)
        for arg in op.args:
            mask |= numbers[arg] if ops[arg].sort != BOOL else 0
        numbers.append(mask)
    stored = {register.next for register in problem.circuit.registers if register.sort != BOOL}
    met = reduce(or_, (mask for ref, mask in enumerate(numbers) if mask & 1 or ref in stored), 1)
    stateful = influenced(problem.circuit, [ref for ref, op in enumerate(ops) if op.kind == REGISTER])
    free = {ref for ref, mask in enumerate(numbers) if ops[ref].sort == BOOL and mask and not mask & met} - stateful
    return with_cuts(problem, lambda _, ref: ref in free)


def supports(circuit: Circuit) -> list[int]:
    """For each operation, a bit for each input and register that it reads within a step, the first-step flag apart."""
    masks: list[int] = []
    leaves = 0
    for op in circuit.ops:
        mask = 0
        for arg in op.args:
            mask |= masks[arg]
        if op.kind in (INPUT, REGISTER) and not is_first_step(circuit, op):
            mask, leaves = 1 << leaves, leaves + 1
        masks.append(mask)
    return masks


def nearby(circuit: Circuit, roots: Iterable[Ref], assumptions: Sequence[Ref], widest: int) -> list[Ref]:
    """The assumptions that speak only of what the roots depend on, or of what one narrow assumption ties to that."""
    masks, own = supports(circuit), 0
    for ref in cone(circuit, roots):
        own |= masks[ref]
    reach = own
    for ref in assumptions:
        if masks[ref] & own and masks[ref].bit_count() <= widest:
            reach |= masks[ref]
    return [ref for ref in assumptions if not masks[ref] & ~reach]


def around(problem: Problem, properties: Sequence[int], widest: int | None = None) -> View:
    """The cone of some properties, numbered afresh. With `widest`, it keeps only the assumptions `nearby`."""
    if widest is not None:
        roots = [problem.properties[number] for number in properties]
        problem = replace(problem, assumptions=nearby(problem.circuit, roots, problem.assumptions, widest))
    part, moved = problem.only(properties)
    return View(part, register_numbers(problem.circuit, part.circuit, moved))
