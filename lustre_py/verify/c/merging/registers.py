"""Register correspondence (van Eijk): the greatest inductive equivalence among the registers of the ideal miter.

Classes start from the initial values. The lemma of a merge is that the two registers get the same next value.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from lustre_py.flat.circuit import CONST, REGISTER, Ref
from lustre_py.flat.odd_words import container
from lustre_py.flat.passes import compose, cone
from lustre_py.flat.step import StepFunction
from lustre_py.verify.budget import Deadline
from lustre_py.verify.c.abstraction import Precision
from lustre_py.verify.c.merging.classes import Classes
from lustre_py.verify.c.product import JUSTIFIED, Product
from lustre_py.verify.c.terms import Terms, concrete
from lustre_py.verify.equivalence.miter import SAME
from lustre_py.verify.equivalence.speculation import Pair, Reduced


def with_registers_merged(product: Product, deadline: Deadline) -> tuple[StepFunction, Ref]:
    """Also gives where the operations start that only the C has."""
    shadows = _shadows(product)
    step, boundary, moved = _state_first(product.step(SAME, JUSTIFIED), [*shadows, *shadows.values()])
    classes = _Registers(step, boundary, {moved[view]: moved[shadow] for view, shadow in shadows.items()}, product)
    step, merged = classes.merged(deadline)
    return step, 1 + max(new for old, new in compose(moved, merged).items() if old < product.boundary)


class _Registers(Classes):
    precision = Precision.FUNCTIONS

    def __init__(self, step: StepFunction, boundary: Ref, shadows: dict[Ref, Ref], product: Product) -> None:
        state = [ref for ref in range(boundary) if step.circuit.ops[ref].kind in (CONST, REGISTER)]
        super().__init__(step, boundary, state, product.results)
        self._shadows = shadows
        self._split(lambda ref: repr(self._initial(ref)))

    def _initial(self, ref: Ref) -> Any:
        op = self._ops[ref]
        return concrete(op.sort, op.constant if op.kind is CONST else self._registers[op.number].initial)

    def _observed(self, ref: Ref) -> Ref:
        return ref if self._ops[ref].kind is CONST else self._registers[self._ops[ref].number].next

    def _partners(self) -> dict[Ref, Ref]:
        found = {ref: members[0] for members in self._classes for ref in members[1:]}
        return found | {view: shadow for view, shadow in self._shadows.items() if shadow in found}

    def _part(self, pairs: Sequence[Pair]) -> None:
        self._split({ref for ref, _ in pairs}.__contains__)

    def _lemmas(self, problem: Reduced) -> StepFunction:
        """That a view equals its shadow is assumed, since it defines the shadow."""
        given = {name for name, pairs in problem.lemmas.items() if all(ref in self._shadows for ref, _ in pairs)}
        step, lemmas = problem.step, [claim for claim in problem.step.properties if claim.name in problem.lemmas]
        assumed = [*step.assumptions, *(claim for claim in lemmas if claim.name in given)]
        return replace(step, properties=[claim for claim in lemmas if claim.name not in given], assumptions=assumed)


def _shadows(product: Product) -> dict[Ref, Ref]:
    """For each function of the model's state that the C may store, a new register that always equals it."""
    build, found = product.build, dict[Ref, Ref]()
    plain = [(build.false, ref, ref) for ref, op in enumerate(build.ops) if op.kind is REGISTER]
    for flag, first, register in dict.fromkeys([*product.views, *plain]):
        sort = container(build.sort(register)) or build.sort(register)
        view = build.convert(sort, build.ite(flag, first, register))
        if build.ops[view].kind not in (CONST, REGISTER) and view not in found:
            is_first = flag != build.false and build.registers[build.ops[flag].number].initial
            found[view] = build.register(sort, build.value(first) if is_first else _initial(build, register))
            stays_first = flag if flag == build.false else product.next(flag)
            build.connect(found[view], build.convert(sort, build.ite(stays_first, first, product.next(register))))
    return found


def _initial(build: Terms, register: Ref) -> Any:
    return build.registers[build.ops[register].number].initial


def _state_first(step: StepFunction, more: Iterable[Ref]) -> tuple[StepFunction, Ref, dict[Ref, Ref]]:
    """In the order that speculative reduction wants: constants, registers and assumptions, and then all the rest."""
    circuit, build, moved = step.circuit, Terms(), dict[Ref, Ref]()
    assumed, inputs = [claim.holds for claim in step.assumptions], [flow.value for flow in step.inputs]
    refs = cone(circuit, [*assumed, *inputs, *more, *(claim.holds for claim in step.properties)])
    registers = {r: circuit.registers[circuit.ops[r].number] for r in refs if circuit.ops[r].kind is REGISTER}
    for register in registers.values():
        build.const(register.sort, register.initial)
    moved |= {ref: build.register(register.sort, register.initial) for ref, register in registers.items()}

    def copy(refs: Iterable[Ref]) -> int:
        for ref in (ref for ref in refs if ref not in moved):
            op = circuit.ops[ref]
            moved[ref] = build.make(op.kind, op.sort, tuple(moved[arg] for arg in op.args), op.value)
        return len(build.ops)

    boundary = copy(cone(circuit, [*assumed, *inputs], through_registers=False))
    copy(refs)
    for ref, register in registers.items():
        build.connect(moved[ref], moved[register.next])
    step = replace(
        step,
        circuit=build.circuit([]),
        inputs=[replace(flow, value=moved[flow.value], clock=build.true) for flow in step.inputs],
        properties=[replace(claim, holds=moved[claim.holds]) for claim in step.properties],
        assumptions=[replace(claim, holds=moved[claim.holds]) for claim in step.assumptions],
    )
    return step, boundary, moved
