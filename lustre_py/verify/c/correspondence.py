"""Register correspondence (van Eijk): the greatest inductive equivalence among the registers of the ideal miter.

Classes start from the initial values. Simulation splits them, and then counterexamples to induction. The classes are
not trusted: speculative reduction leaves a lemma for each merge, that the two registers get the same next value.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.flat.circuit import CALL, CONST, INPUT, REGISTER, Ref
from lustre_py.flat.odd_words import container
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, Sort, zero
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.c.abstraction import Abstracted, Precision, concretised
from lustre_py.verify.c.product import JUSTIFIED, Product
from lustre_py.verify.c.simulation import Row, Simulation
from lustre_py.verify.c.terms import Terms, concrete
from lustre_py.verify.equivalence.miter import SAME, Miter
from lustre_py.verify.equivalence.speculation import Reduced, reduced
from lustre_py.verify.smt.encoding import disjunction, sort_name, term
from lustre_py.verify.smt.solver import Solver
from lustre_py.verify.workers import ProcessGroup

LEMMA = "the registers correspond"
_STEPS, _IDLE_RUNS = 12, 3  # a simulation goes on until so many runs of so many steps have split nothing


class Correspondence:
    def __init__(self, product: Product) -> None:
        self._results, shadows = product.results, _shadows(product)
        step, boundary, moved = _state_first(product.step(SAME, JUSTIFIED), [*shadows, *shadows.values()])
        self._miter = Miter(step, boundary, ({}, {}), {}, [], [], False)
        self._shadows = {moved[view]: moved[shadow] for view, shadow in shadows.items()}
        self._ops, self._registers = step.circuit.ops, step.circuit.registers
        state = [ref for ref in range(boundary) if self._ops[ref].kind in (CONST, REGISTER)]
        self._simulation, self._classes = Simulation(replace(step, properties=[]), state), [state]
        self._next = {ref: self._registers[self._ops[ref].number].next for ref in self._simulation.initial}
        self._split(lambda ref: (self._ops[ref].sort, repr(self._initial(ref))))

    def _initial(self, ref: Ref) -> Any:
        op = self._ops[ref]
        return concrete(op.sort, op.constant if op.kind is CONST else self._registers[op.number].initial)

    def _split(self, key: Callable[[Ref], Hashable]) -> bool:
        parts: dict[tuple[int, Hashable], list[Ref]] = {}
        for number, members in enumerate(self._classes):
            for ref in members:
                parts.setdefault((number, key(ref)), []).append(ref)
        count, self._classes = len(self._classes), [members for members in parts.values() if members[1:]]
        return len(parts) > count

    def _partners(self) -> dict[Ref, Ref]:
        found = {ref: members[0] for members in self._classes for ref in members[1:]}
        return found | {view: shadow for view, shadow in self._shadows.items() if shadow in found}

    def _simulate(self, deadline: Deadline, state: dict[Ref, Any] | None = None, first: Sequence[Row] = ()) -> None:
        """The state has to be one in which the classes hold, or once did."""
        idle = 0
        while idle < (1 if state else _IDLE_RUNS):
            idle += 1
            for values in self._simulation.run([*first, *self._simulation.drawn(_STEPS, is_tame=True)], state):
                deadline.check()
                seen = {ref: repr(values[self._next.get(ref, ref)]) for members in self._classes for ref in members}
                idle = 0 if self._split(seen.__getitem__) else idle

    def merged(self, deadline: Deadline) -> StepFunction:
        """The miter with each class merged. Its claims count only together with one more, the `LEMMA`."""
        self._simulate(deadline)
        group = ProcessGroup()
        with deadline.enforced_by(group.close):
            while True:
                deadline.check()
                build, partners = Terms(), self._partners()
                problem = reduced(self._miter, partners, build, build.identical)
                step = self._lemmas(problem)
                if not self._is_refuted(problem, step, partners, group, deadline):
                    break
        claims = [claim for claim in problem.step.properties if claim.name not in problem.lemmas]
        claims.append(Claim(LEMMA, build.and_(*(claim.holds for claim in step.properties)), build.true, step.span))
        return replace(step, circuit=build.circuit([]), properties=claims)

    def _lemmas(self, problem: Reduced) -> StepFunction:
        """With the lemmas as its claims. That a view equals its shadow is assumed, since it defines the shadow."""
        given = {name for name, pairs in problem.lemmas.items() if any(ref in self._shadows for ref, _ in pairs)}
        step, lemmas = problem.step, [claim for claim in problem.step.properties if claim.name in problem.lemmas]
        assumed = [*step.assumptions, *(claim for claim in lemmas if claim.name in given)]
        return replace(step, properties=[claim for claim in lemmas if claim.name not in given], assumptions=assumed)

    def _is_refuted(
        self, problem: Reduced, step: StepFunction, partners: dict[Ref, Ref], group: ProcessGroup, deadline: Deadline
    ) -> bool:
        """Splits classes for as long as a step from the problem's states can part two of their members."""
        if not step.properties:
            return False
        abstract, pairs = Abstracted(step, self._results, Precision.FUNCTIONS), problem.lemmas
        lemmas, is_refuted = {claim.name: f"t{claim.holds}" for claim in abstract.step.properties}, False
        with Solver("z3", group) as solver:
            solver.send(*_one_step(abstract.step))
            while lemmas:
                solver.assume(disjunction(f"(not {name})" for name in lemmas.values()))
                if not solver.satisfiable():
                    break
                is_refuted = True
                holds = solver.values([(name, BOOL) for name in lemmas.values()])
                parted = {ref for name, own in zip(lemmas, holds) if not own for ref, _ in pairs[name]}
                self._split(parted.__contains__)
                self._simulate(deadline, *self._concretised(solver, problem, abstract, partners))
                kept = self._partners().items()
                lemmas = {name: text for name, text in lemmas.items() if any(pair in kept for pair in pairs[name])}
        return is_refuted

    def _concretised(
        self, solver: Solver, problem: Reduced, abstract: Abstracted, partners: dict[Ref, Ref]
    ) -> tuple[dict[Ref, Any], list[Row]]:
        """The state and the inputs of the solver's model. What it does not mention is as at the start."""
        ops, inputs = abstract.step.circuit.ops, [flow.value for flow in self._miter.step.inputs]
        images = {
            ref: abstract.moved[image]
            for ref in [*self._simulation.initial, *inputs]
            if (image := problem.moved.get(partners.get(ref, ref))) in abstract.moved
        }
        values = solver.values([(f"t{image}", ops[image].sort) for image in images.values()])
        found = {ref: concretised(self._ops[ref].sort, value) for ref, value in zip(images, values)}
        state = {ref: found.get(ref, initial) for ref, initial in self._simulation.initial.items()}
        return state, [[found.get(ref, concrete(self._ops[ref].sort, zero(self._ops[ref].sort))) for ref in inputs]]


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


def _one_step(step: StepFunction) -> list[str]:
    """SMT-LIB for one step from any state. Operation n is `tn`."""
    ops, lines, functions = step.circuit.ops, ["(set-logic ALL)\n"], dict[tuple[str | Sort, ...], str]()
    for ref, op in enumerate(ops):
        args, sort = [f"t{arg}" for arg in op.args], sort_name(op.sort)
        if op.kind in (INPUT, REGISTER):
            lines.append(f"(declare-fun t{ref} () {sort})\n")
            continue
        if op.kind is CALL:
            domain = [sort_name(ops[arg].sort) for arg in op.call_arguments]
            if (key := (op.extern.name, sort, *domain)) not in functions:
                functions[key] = f"f{len(functions)}"
                lines.append(f"(declare-fun {functions[key]} ({' '.join(domain)}) {sort})\n")
            text = f"({functions[key]} {' '.join(args[2:])})" if domain else functions[key]
        else:
            text = term(op, ops[op.args[0]].sort if args else op.sort, args)
        lines.append(f"(define-fun t{ref} () {sort} {text})\n")
    return [*lines, *(f"(assert t{claim.holds})\n" for claim in step.assumptions)]
