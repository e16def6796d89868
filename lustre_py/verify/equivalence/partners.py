"""Guesses which operation of the old version each register and flow of the new one always equals.

Simulation rules partners out. Names, and then colour refinement (Weisfeiler and Leman), choose among those left.
Nothing here is trusted: a guess that is used becomes a claim.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from lustre_py.errors import LustreError
from lustre_py.flat.circuit import CALL, CONST, INPUT, ITE, REGISTER, UNKNOWN, Op, Ref, is_unbounded
from lustre_py.flat.maths import maths_name
from lustre_py.flat.meaning import double_value, to_float
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, zero
from lustre_py.flat.step import ScalarType
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.equivalence.miter import Miter

_WORK, _MOST_STEPS, _RUNS, _DRAWS = 100_000, 64, 4, 4  # the first is in operations
_LOCAL_ROUNDS, _COLOURING_WORK = 4, 150_000
_ANY_INPUTS, _NEIGHBOURS = 1, 5  # how many colourings two operations have to agree in


def _rounded(value: Any) -> Any:
    """Simulation is on doubles, where equal reals may differ in their last digits."""
    return f"{value + 0.0:.9g}" if type(value) is float else value


class Partners:
    def __init__(self, miter: Miter) -> None:
        self._miter, step = miter, miter.step
        self._circuit = circuit = step.circuit
        self._refs = cone(circuit, [claim.holds for claim in [*step.properties, *step.assumptions]])
        self._allowed, self._any = [0] * len(circuit.ops), [0] * len(circuit.ops)  # hashes of the values so far
        self._varies: set[Ref] = set()
        self._reals = [ref for ref, op in enumerate(circuit.ops) if op.sort.is_real]
        self.banned: set[tuple[Ref, Ref]] = set()
        self.always_nil: list[str] = []  # the outputs of the old version that simulation never saw defined
        self._names: dict[Ref, str] = {}  # those that both versions have
        self._interpreter = None
        if not is_unbounded(circuit):
            ops = [_runnable(miter, op) for op in circuit.ops]
            self._interpreter = Interpreter(replace(circuit, ops=ops, outputs=[]), exact=False)
            self._simulate()

    def _simulate(self) -> None:
        step, ops, chance = self._miter.step, self._circuit.ops, random.Random(0)
        constants = {op.sort.rational: list[Any]() for op in ops}
        for op in (op for op in ops if op.kind == CONST):
            constants[op.sort.rational].append(op.constant)
        steps = min(max(_WORK // len(ops), 16), _MOST_STEPS) // _RUNS
        states = []
        for run in range(_RUNS):
            types = [flow.signal.type for flow in step.inputs]
            biases = [chance.choice([0.1, 0.5, 0.9]) if run else 0.5 for _ in types]

            def draws(types: list[ScalarType] = types, biases: list[float] = biases) -> Iterator[list[Any]]:
                for _ in range(_DRAWS):
                    yield [
                        _drawn(chance, type_, bias, constants[type_.sort.rational])
                        for type_, bias in zip(types, biases)
                    ]

            states += self._run(draws() for _ in range(steps))
        self._note(states)
        self.always_nil = [name for name, nil in self._miter.outputs if states and all(row[nil] for row, _ in states)]

    def _run(self, steps: Iterable[Iterable[Sequence[Any]]]) -> list[tuple[list[Any], bool]]:
        """For each step, all values, and whether the assumptions held so far. The first draw that meets them counts."""
        assert self._interpreter
        interpreter, found, is_allowed = self._interpreter, [], True
        interpreter.state, assumed = interpreter.initial, [claim.holds for claim in self._miter.step.assumptions]
        with suppress(LustreError, ArithmeticError):
            for draws in steps:
                state = interpreter.state
                for inputs in draws:
                    interpreter.state = state
                    interpreter.step(inputs)
                    if not is_allowed or all(interpreter.values[ref] for ref in assumed):
                        break
                else:
                    is_allowed = False
                found.append((list(interpreter.values), is_allowed))
        return found

    def _note(self, states: list[tuple[list[Any], bool]]) -> None:
        for values, _ in states:
            for ref in self._reals:
                values[ref] = _rounded(values[ref])
        for ref, column in enumerate(zip(*(values for values, is_allowed in states if is_allowed))):
            self._allowed[ref] = hash((self._allowed[ref], column))
        for ref, column in enumerate(zip(*(values for values, _ in states))):
            self._any[ref] = hash((self._any[ref], column))
            self._varies.update([ref] if len(set(column[1:])) > 1 else [])

    def learn(self, rows: Sequence[Sequence[Any]]) -> int | None:
        """Parts what differs on these inputs. Returns the first step at which the outputs seem to, if any."""
        if self._interpreter is None:
            return None
        sorts = [flow.signal.type.sort for flow in self._miter.step.inputs]
        filled = (
            [double_value(zero(sort) if cell is None else cell) for sort, cell in zip(sorts, row)] for row in rows
        )
        states, same = self._run([row] for row in filled), self._miter.step.properties[0].holds
        self._note(states)
        return next((n for n, (values, is_allowed) in enumerate(states) if is_allowed and not values[same]), None)

    def _colourings(self) -> list[dict[Ref, int]]:
        """Each refines the one before."""
        ops, registers, (old, new) = self._circuit.ops, self._circuit.registers, self._miter.names
        common = {name for names in old.values() for name in names} & {n for names in new.values() for n in names}
        self._names = {r: min(common.intersection(own), default="") for names in (new, old) for r, own in names.items()}
        initial = {ref: registers[ops[ref].number].initial for ref in self._refs if ops[ref].kind == REGISTER}
        found = [{ref: hash((ops[ref].sort, initial.get(ref), self._allowed[ref])) for ref in self._refs}]
        found.append({ref: hash((colour, self._any[ref])) for ref, colour in found[-1].items()})
        found.append({ref: hash((colour, self._names.get(ref, ""))) for ref, colour in found[-1].items()})
        for round_ in range(max(_COLOURING_WORK // len(self._refs), _LOCAL_ROUNDS + 2)):
            before, now = found[-1], dict[Ref, int]()
            below = before if round_ < _LOCAL_ROUNDS else now  # later rounds take in a whole step at once
            for ref, colour in before.items():
                op = ops[ref]
                parts = [before[registers[op.number].next]] if op.kind == REGISTER else [below[arg] for arg in op.args]
                own = op.value if op.kind in (CONST, INPUT) else None
                now[ref] = hash((colour, op.kind, own, *(parts if op.kind == ITE else sorted(parts))))
            found.append(now)
            if round_ > _LOCAL_ROUNDS and len(set(now.values())) == len(set(before.values())):
                break
        return found

    def guessed(self) -> dict[Ref, Ref]:
        miter, ops, colourings = self._miter, self._circuit.ops, self._colourings()
        points = set(miter.names[1])
        if self._interpreter:  # with these merged, what chooses or calls on doubles is merged by its structure
            points |= {ops[ref].args[0] for ref in self._refs if ops[ref].kind == ITE and ops[ref].sort.is_real}
            points |= {arg for ref in self._refs if ops[ref].kind == CALL for arg in ops[ref].args}
        old = [ref for ref in self._refs if ref < miter.boundary]
        classes: list[dict[int, list[Ref]]] = [{} for _ in colourings]
        for colouring, members in zip(colourings, classes):
            for ref in old:
                members.setdefault(colouring[ref], []).append(ref)
        found, used = {}, Counter[Ref]()
        for ref in self._refs[len(old) :]:
            is_register = ops[ref].kind == REGISTER
            if not is_register and (ref not in points or ops[ref].kind in (CONST, INPUT, CALL)):
                continue
            for level in reversed(range(len(colourings))):
                alike = [
                    other for other in classes[level].get(colourings[level][ref], ()) if self._suits(ref, other, level)
                ]
                if alike:
                    found[ref] = min(alike, key=lambda other: (used[other], other not in miter.names[0]))
                    used[found[ref]] += 1
                    break
        return found

    def _suits(self, ref: Ref, other: Ref, level: int) -> bool:
        ops = self._circuit.ops
        if (ref, other) in self.banned or ops[ref].sort != ops[other].sort:
            return False
        if ops[ref].kind == REGISTER:
            return ops[other].kind == REGISTER
        is_namesake = bool(self._names.get(ref)) and self._names[ref] == self._names.get(other)
        return is_namesake or level >= _NEIGHBOURS or (level >= _ANY_INPUTS and ref in self._varies)


def _runnable(miter: Miter, op: Op) -> Op:
    is_opaque = op.kind == UNKNOWN or (op.kind == CALL and not maths_name(miter.step.circuit, op))
    return Op(CONST, op.sort, (), zero(op.sort)) if is_opaque else op


def _drawn(chance: random.Random, type_: ScalarType, bias: float, constants: Sequence[Any]) -> Any:
    if type_.sort == BOOL:
        return chance.random() < bias
    value = chance.randint(-2, 9) + (chance.choice(constants) - 4 if constants and chance.random() < 0.4 else 0)
    if type_.sort.is_real:
        return to_float(value) + chance.randrange(8) / 8
    low, high = type_.bounds
    if low is not None and high is not None:
        return low + (value - low) % (high - low + 1)
    return low + abs(value) if low is not None else high - abs(value) if high is not None else value
