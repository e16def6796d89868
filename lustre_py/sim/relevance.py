"""A dynamic slice of a counterexample: the flows that decided its failure on that trace."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress

from lustre_py.errors import RunError
from lustre_py.flat.circuit import AND, CALL, CONST, INPUT, ITE, OR, REGISTER, Circuit, Ref
from lustre_py.flat.step import Claim, Flow, Role, ScalarType, Signal, StepFunction
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import Kernel, build_kernel
from lustre_py.sim.long_runs import played
from lustre_py.sim.scalar import ScalarRun, with_calls_unknown
from lustre_py.traces.table import EXACT_MARK, Table

_LOOK_AHEAD = 64  # operations examined to choose between two operands that each suffice


def deciding_flows(step: StepFunction, claim: Claim, table: Table, bindings: Bindings | None = None) -> list[str]:
    """The table's flows that gave the claim its value at the last step, nearest first.

    Without `bindings`, the results of external code are read from the table, as the prover records them. It
    leaves out those of the maths library, unless some call has none.
    """
    if bindings is None:
        with suppress(RunError):
            return deciding_flows(step, claim, table, {})
    recorded = {signal.name: column for signal, column in zip(table.signals, table.columns)}
    arguments = _arguments_of_recorded_calls(step, recorded.keys())
    step = with_calls_unknown(step, bindings)
    given = [number for number, unknown in enumerate(step.unknowns) if unknown.name in recorded]
    flows = [claim.flow, *(flow for flow in step.flows if flow.name in recorded)]
    kernel = build_kernel(step, flows + [flow for _, flow in arguments], EXACT_MARK.name in recorded, given)
    run, truths = ScalarRun(kernel, bindings), []
    for _ in played(run, table.rows([signal.name for signal in kernel.inputs]), []):  # a leap takes no new branch
        truths.append(truth_of(run.interpreter.values))

    names, failing = _names(kernel), kernel.probes[0]
    # Why the claim is not nil counts too: the stand-in for a nil operand can look as if it decided.
    wanted = [kernel.circuit.outputs[output] for output in (failing.value, failing.nil) if output is not None]
    refs = {name: ref for ref in names if kernel.circuit.ops[ref].kind == INPUT for name in names[ref]}
    calls: dict[Ref, list[Ref]] = {}
    for (result, _), probe in zip(arguments, kernel.probes[len(flows) :]):
        if result in refs:
            calls.setdefault(refs[result], []).append(kernel.circuit.outputs[probe.value])
    deciding = deciding_operations(kernel.circuit, truths, wanted, calls)
    return list(dict.fromkeys(name for ref in deciding for name in names.get(ref, ()) if name in recorded))


def _arguments_of_recorded_calls(step: StepFunction, recorded: Collection[str]) -> list[tuple[str, Flow]]:
    """Each argument as a nameless flow, with the name of the result that it goes into."""
    ops, found = step.circuit.ops, []
    for op in ops:
        if op.kind == CALL and (result := step.unknowns[op.extern.unknown]).name in recorded:
            ticks, _, *arguments = op.args
            for ref in arguments:
                signal = Signal("", ScalarType(ops[ref].sort), Role.LOCAL)
                found.append((result.name, Flow(signal, ref, ticks, result.span)))
    return found


def truth_of(values: Sequence[object]) -> bytes:
    """Packs the truth of each operation at one step, which is all that slicing needs of it."""
    return bytes(map(bool, values))


def deciding_operations(
    circuit: Circuit, truths: Sequence[bytes], roots: list[Ref], calls: Mapping[Ref, Sequence[Ref]]
) -> list[Ref]:
    """The operations that, at some step, helped to give the roots their last values; nearest first.

    `calls` gives the arguments behind each input that stands for the result of external code.
    """
    found: dict[Ref, None] = {}
    for truth in reversed(truths):
        walk = _Walk(circuit, truth, calls)
        walk.follow(roots)
        found |= walk.reached
        roots = walk.stored_earlier()
    return list(found)


def _names(kernel: Kernel) -> dict[Ref, list[str]]:
    ops = kernel.circuit.ops
    names = {ref: [kernel.inputs[op.number].name] for ref, op in enumerate(ops) if op.kind == INPUT}
    for probe in kernel.probes:
        ref = kernel.circuit.outputs[probe.value]
        if ops[ref].kind != CONST:
            names.setdefault(ref, []).append(probe.signal.name)
    return names


class _Walk:
    """Goes back through one step. `truth` says which of its Boolean operations were true."""

    def __init__(self, circuit: Circuit, truth: bytes, calls: Mapping[Ref, Sequence[Ref]]) -> None:
        self.circuit, self.truth, self.calls = circuit, truth, calls
        self.reached: dict[Ref, None] = {}

    def follow(self, roots: Iterable[Ref]) -> None:
        # Choices wait until all that is needed anyway is known, so that they can reuse it.
        pending, choices = deque(roots), deque[tuple[Ref, ...]]()
        while pending or choices:
            ref = pending.popleft() if pending else min(choices.popleft(), key=self._novelty)
            if ref in self.reached:
                continue
            self.reached[ref] = None
            operands, one_suffices = self._deciders(ref)
            if one_suffices and len(operands) > 1:
                choices.append(operands)
            else:
                pending += operands

    def stored_earlier(self) -> list[Ref]:
        """What the registers that were reached took from the step before."""
        ops = [self.circuit.ops[ref] for ref in self.reached]
        return [self.circuit.registers[op.number].next for op in ops if op.kind == REGISTER]

    def _deciders(self, ref: Ref) -> tuple[tuple[Ref, ...], bool]:
        """The operands that mattered, and whether any one of them suffices."""
        op, truth = self.circuit.ops[ref], self.truth
        if op.kind == ITE:
            condition, then, otherwise = op.args
            return (condition, then if truth[condition] else otherwise), False
        if (op.kind == AND and not truth[ref]) or (op.kind == OR and truth[ref]):
            return tuple(arg for arg in op.args if truth[arg] == truth[ref]), True
        return tuple(self.calls.get(ref, op.args)), False

    def _novelty(self, start: Ref) -> int:
        """Roughly how many more inputs and registers an operand would bring in."""
        pending, seen = [start], set[Ref]()
        while pending and len(seen) < _LOOK_AHEAD:
            ref = pending.pop()
            if ref not in seen and ref not in self.reached:
                seen.add(ref)
                operands, one_suffices = self._deciders(ref)
                pending += operands[:1] if one_suffices else operands
        return len(pending) + sum(self.circuit.ops[ref].kind in (INPUT, REGISTER) for ref in seen)
