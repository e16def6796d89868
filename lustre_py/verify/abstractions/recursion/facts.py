"""Instantiates, at the calls of recursive functions, their definitions and the clauses of their contracts."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Sequence
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import RunError
from lustre_py.flat.arrays.binding import for_all, free_variables, selected
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import BOUND, CALL, EQ, INPUT, Circuit, Extern, Op, Ref, is_unbounded
from lustre_py.flat.passes import copy_into
from lustre_py.flat.recursion import Definition, definition_of, external_calls
from lustre_py.flat.step import Cause, Claim, ClaimKind, Premise, ScalarType, StepFunction, Unknown
from lustre_py.sim.recursion import RecursiveCalls

Clause = tuple[Definition, int]  # an output of its contract
_MOST_UNFOLDED, _MOST_COMPUTED = 300, 20_000  # calls


class Application(Struct, frozen=True):
    definition: Definition
    ticks: Ref
    arguments: tuple[Ref, ...]
    depth: int = 0
    descends: bool = True  # only bodies lead to it, so that each call in a cycle on the way decreases the measure


class Facts:
    """Adds to a step function. Every fact is true of the real functions, if the clauses are."""

    def __init__(self, step: StepFunction) -> None:
        self.build, self._step, self._unknowns = Builder.extending(step.circuit), step, list(step.unknowns)
        self.frontier: list[Application] = []  # the calls that are not unfolded
        self.is_full = False  # so a greater depth would add nothing
        self._facts: dict[Definition, list[Ref]] = {}
        self._calls: dict[tuple[object, ...], Ref] = {}
        self._pending, self._seen = deque[Application](), set[tuple[object, ...]]()
        self._computer, self._bounds = RecursiveCalls({}, True, _MOST_COMPUTED), len(step.circuit.ops)
        free = free_variables(step.circuit) if is_unbounded(step.circuit) else None
        for ref, op in enumerate(step.circuit.ops):
            if (definition := definition_of(op)) and not (free and free[ref]):
                self._calls[definition, op.extern.output, op.args[0], op.call_arguments] = ref
                self.note(Application(definition, op.args[0], op.call_arguments))

    def note(self, call: Application) -> None:
        key = call.definition, call.ticks, call.arguments, call.descends
        if key not in self._seen and call.ticks != self.build.false:
            self._seen.add(key)
            self._pending.append(call)

    def unfold(self, depth: int, proved: Collection[Clause], hypotheses: Collection[Clause] = ()) -> None:
        """Breadth first. The `hypotheses` are those of an induction, so they hold only below the first call."""
        unfolded = 0
        while self._pending:
            call, build = self._pending.popleft(), self.build
            known = [*proved, *(hypotheses if call.depth and call.descends else ())]
            numbers = sorted(number for definition, number in known if definition is call.definition)
            facts = self._facts.setdefault(call.definition, [])
            self.is_full = unfolded >= _MOST_UNFOLDED
            if numbers and (call.depth <= depth or call.descends) and len(self._seen) < 10 * _MOST_UNFOLDED:
                facts += map(self.clauses(call).__getitem__, numbers)
            values = self._computed(call)
            if values is None and call.depth < depth and not self.is_full:
                unfolded += 1
                values = self._copy(call.definition.body, call, call.arguments, is_body=True)
            if values is None:
                self.frontier.append(call)
            else:
                facts += [build.implies(call.ticks, self._equal(*pair)) for pair in zip(self._results(call), values)]

    def clauses(self, call: Application) -> list[Ref]:
        stated = self._copy(call.definition.contract, call, [*call.arguments, *self._results(call)], is_body=False)
        return [self.build.implies(call.ticks, clause) for clause in stated]

    def step(self, *assumed: Ref) -> StepFunction:
        """With the facts, and these, as further assumptions."""
        build, step, claims = self.build, self._step, []
        for definition, facts in self._facts.items():
            name = f"the definition of `{definition.name}`, and what induction proves of it"
            holds = build.and_(*facts, *assumed)
            claims.append(
                Claim(name, holds, build.true, definition.span, ClaimKind.GUARANTEE, premise=Premise.INDUCTION)
            )
        circuit = build.circuit(step.circuit.outputs)
        return replace(step, circuit=circuit, unknowns=self._unknowns, assumptions=[*step.assumptions, *claims])

    def unknown(self, type_: ScalarType, owner: Definition) -> int:
        self._unknowns.append(Unknown(f"{owner.name}.", len(self._unknowns) + 2, type_, Cause.EXTERN, owner.span))
        return len(self._unknowns) - 1

    def _results(self, call: Application) -> list[Ref]:
        return [self._result(call, output) for output in range(len(call.definition.results))]

    def _result(self, call: Application, output: int) -> Ref:
        definition, key = call.definition, (call.definition, output, call.ticks, call.arguments)
        if key not in self._calls:
            type_ = definition.results[output]
            number = self.unknown(type_, definition)
            extern = Extern(
                definition.name, output, len(definition.results), -number, True, number, definition=definition
            )
            self._calls[key] = self.build.make(
                CALL, type_.sort, (call.ticks, self.build.false, *call.arguments), extern
            )
        return self._calls[key]

    def _computed(self, call: Application) -> list[Ref] | None:
        """The results of a call whose arguments are constants."""
        arguments, results = [self.build.value(ref) for ref in call.arguments], call.definition.results
        sorts = [type_.sort for type_ in call.definition.arguments + results]
        if None in arguments or len(results) == 1 or any(sort.is_array for sort in sorts):
            return None
        with suppress(RunError):
            if not external_calls([call.definition]):
                values = self._computer.results(call.definition, arguments)
                return [self.build.const(type_.sort, value) for type_, value in zip(results, values)]
        return None

    def _copy(self, circuit: Circuit, call: Application, inputs: Sequence[Ref], is_body: bool) -> list[Ref]:
        build, free = self.build, free_variables(circuit)

        def instance(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
            if op.kind is INPUT:
                return inputs[op.number]
            if op.kind is BOUND:  # an argument may bind a variable of the same number
                self._bounds += 1
                return build.add(replace(op, value=self._bounds))
            if op.kind is not CALL:
                return None
            ticks, inner = build.and_(call.ticks, args[0]), op.extern.definition
            if not inner:
                number = self.unknown(ScalarType(op.sort), call.definition)
                return build.make(CALL, op.sort, (ticks, *args[1:]), replace(op.extern, unknown=number, site=-number))
            is_deeper = is_body or inner in call.definition.cycle
            made = Application(inner, ticks, args[2:], call.depth + is_deeper, call.descends and is_body)
            if not free[ref]:
                self.note(made)
            return self._result(made, op.extern.output)

        moved = copy_into(build, circuit, instance)
        return [moved[ref] for ref in circuit.outputs]

    def _equal(self, one: Ref, other: Ref) -> Ref:
        build = self.build
        keys = [build.add(Op(BOUND, sort, (), -1 - number)) for number, sort in enumerate(build.sort(one).keys)]
        return for_all(build, keys, build.op(EQ, selected(build, one, keys), selected(build, other, keys)))
