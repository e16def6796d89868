"""Profile-guided optimisation: interprets the first steps of a trace to find its predictable conditions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

from msgspec import Struct

from lustre_py.errors import RunError
from lustre_py.flat.circuit import AND, CONST, INPUT, ITE, REGISTER, Circuit, Ref
from lustre_py.flat.passes import influenced, with_outputs
from lustre_py.flat.sorts import BOOL
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.traces.trace import Array

_STEPS = 200
_FLIPS = 1  # how often a condition may change in those steps
_FLIPS_FOR_REALS = 26  # selecting a real is slow, since the condition is in another kind of register
_WORTH_COMPILING_TWICE = 1000  # operations


class Profile(Struct, frozen=True):
    predictable: set[Ref]  # conditions that seldom change, or that no input reaches, so that they cycle
    latched: list[int]  # registers, such as those of `->`, that soon became false and can never be true again


def profile_of(circuit: Circuit, state: Sequence[Array], inputs: Mapping[int, Array], steps: int) -> Profile:
    choices = [op for op in circuit.ops if op.kind == ITE]
    most_flips = {op.args[0]: _FLIPS for op in choices}
    most_flips |= {op.args[0]: _FLIPS_FOR_REALS for op in choices if op.sort.is_real}
    interpreter = Interpreter(with_outputs(circuit, most_flips), exact=False)
    interpreter.state = [row.item() for row in state]
    row, seen = [None] * (max(inputs, default=-1) + 1), []
    with suppress(RunError):  # a number that grows without end is the run's business
        for step in range(min(steps, _STEPS)):
            for number, array in inputs.items():
                row[number] = array.item(step)
            seen.append(interpreter.step(row))
    varying = influenced(circuit, (ref for ref, op in enumerate(circuit.ops) if op.kind == INPUT))
    predictable = most_flips.keys() - varying
    for condition, history in zip(most_flips, zip(*seen)):
        if len(history) == _STEPS and sum(a != b for a, b in pairwise(history)) <= most_flips[condition]:
            predictable.add(condition)
    latched = [number for number in _one_way(circuit) if not interpreter.state[number]]
    return Profile(predictable, latched if len(circuit.ops) <= _WORTH_COMPILING_TWICE else [])


def _one_way(circuit: Circuit) -> list[int]:
    """The Boolean registers that stay false once they are."""
    found = []
    for ref, op in enumerate(circuit.ops):
        if op.kind == REGISTER and op.sort == BOOL:
            following = circuit.ops[circuit.registers[op.number].next]
            if (following.kind == CONST and not following.constant) or (
                following.kind == AND and ref in following.args
            ):
                found.append(op.number)
    return found
