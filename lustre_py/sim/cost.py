"""What one step costs. A step is straight-line code, so counting its operations bounds every run."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from lustre_py.flat.circuit import Kind
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import StepFunction
from lustre_py.sim.kernel import build_kernel


class Cost(NamedTuple):
    """The registers and operations of one instance, its callees included."""

    instance: str  # empty for the main node
    node: str
    depth: int
    registers: dict[str, int]  # by sort
    operations: int

    @property
    def state_bytes(self) -> int:
        """With a byte for a Boolean, and eight for an int or a real. Unbounded arrays are left out."""
        return sum(count * _bytes(Sort.parse(sort)) for sort, count in self.registers.items())

    @property
    def is_bounded(self) -> bool:
        """False if its state has a set, a map or an array of unknown size."""
        return not any(Sort.parse(sort).is_array for sort in self.registers)


def _bytes(sort: Sort) -> int:
    return 0 if sort.is_array else 1 if sort == BOOL else (((container(sort) or sort).bits or 64) + 7) // 8


def costs(step: StepFunction) -> list[Cost]:
    """The cost of computing the outputs and checking the assertions. Each instance is followed by its callees.

    What instances share counts once, for the innermost; tracking nil and absence counts for the main node.
    """
    kernel = build_kernel(step, step.outputs)
    owner = dict.fromkeys(range(len(kernel.circuit.ops)), 0)
    for number, instance in enumerate(step.instances):
        owner |= {kernel.moved[ref]: number for ref in instance.operations if ref in kernel.moved}
    registers, operations = [Counter[str]() for _ in step.instances], [0] * len(step.instances)
    for ref, op in enumerate(kernel.circuit.ops):
        registers[owner[ref]].update([op.sort.value] if op.kind == Kind.REGISTER else [])
        operations[owner[ref]] += bool(op.args)
    callees: list[list[int]] = [[] for _ in step.instances]
    for number in range(len(step.instances) - 1, 0, -1):
        parent = step.instances[number].parent
        registers[parent] += registers[number]
        operations[parent] += operations[number]
        callees[parent].append(number)
    found, pending = [], [(0, 0)]
    while pending:
        number, depth = pending.pop()
        instance = step.instances[number]
        found.append(
            Cost(instance.path, instance.node, depth, dict(sorted(registers[number].items())), operations[number])
        )
        pending += [(callee, depth + 1) for callee in callees[number]]
    return found
