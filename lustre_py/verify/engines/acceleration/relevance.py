"""Proof-based abstraction (McMillan and Amla): finds the few registers that a property of a large program rests on.

Each register gets a switch, which leaves it free when it is off. The registers that rule out the failures of so many
accelerated steps are likely to rule out all.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from itertools import count

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import INPUT, REGISTER, Op, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.verify.engines.acceleration.transformation import accelerated
from lustre_py.verify.engines.localization import is_first_step
from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.unrolling import Unrolling

_QUIET_STEPS = 3  # with no new register, before a set is worth a try


def supports(link: Link, problem: Problem, kept: set[int], seconds: Callable[[], float]) -> Iterator[frozenset[int]]:
    """Ever larger sets of registers for the one property of a problem. It ends if the property is false.

    `kept` has those that are known to matter, and grows. `seconds` gives the limit of each query, or raises.
    """
    circuit = problem.circuit
    kept |= {op.number for op in circuit.ops if is_first_step(circuit, op)}
    switched = _with_switches(problem)
    encoding, first_switch = Encoding(accelerated(switched)), len(problem.inputs)
    order = _nearest_first(problem)
    with link.solver(encoding, "(set-option :produce-unsat-cores true)\n") as solver:
        solver.send(*(f"(declare-fun on{number} () Bool)\n" for number in order))
        path, quiet = Unrolling(solver, encoding, from_start=True), 0
        for step in count():
            path.extend()
            for number in (number for number in order if first_switch + 2 * number in encoding.inputs):
                solver.assume(f"(= i{first_switch + 2 * number}_{step} on{number})")
            solver.send(f"(declare-fun fails{step} () Bool)\n")
            solver.assume(f"(= fails{step} (not p0_{step}))")

            def fails(on: Collection[int], goal: str = f"fails{step}") -> bool:
                return solver.satisfiable(goal, *(f"on{number}" for number in sorted({*kept, *on})), seconds=seconds())

            def core() -> list[int]:
                names = set(sexpr.parse(solver.ask("(get-unsat-core)"))[0])
                return [number for number in order if f"on{number}" in names and number not in kept]

            quiet += 1
            if fails(()):
                if fails(order):
                    return
                suspects, quiet = core(), 0
                while suspects:  # the farthest go first
                    number = suspects.pop()
                    if fails(suspects):
                        kept.add(number)
                    else:
                        suspects = core()
            if quiet == _QUIET_STEPS:
                yield frozenset(kept)


def _with_switches(problem: Problem) -> Problem:
    """Each register gets two inputs: its switch, and what is read of it when that is off. Then it stands still."""
    circuit, build, inputs = problem.circuit, Builder(exact=True), list(problem.inputs)
    state = [build.register(register.sort, register.initial) for register in circuit.registers]
    switches, read = list[Ref](), list[Ref]()
    for ref, register in zip(state, circuit.registers):
        switch, free = (build.add(Op(INPUT, sort, (), len(inputs) + n)) for n, sort in enumerate((BOOL, register.sort)))
        inputs += [Signal("", ScalarType(sort), Role.UNKNOWN) for sort in (BOOL, register.sort)]
        switches.append(switch)
        read.append(build.ite(switch, ref, free))
    moved: list[Ref] = []
    for op in circuit.ops:
        args = tuple([moved[arg] for arg in op.args])
        moved.append(read[op.number] if op.kind == REGISTER else build.make(op.kind, op.sort, args, op.value))
    for ref, switch, register in zip(state, switches, circuit.registers):
        build.connect(ref, build.ite(switch, moved[register.next], ref))
    properties, assumptions = ([moved[ref] for ref in refs] for refs in (problem.properties, problem.assumptions))
    return replace(problem, circuit=build.circuit([]), inputs=inputs, properties=properties, assumptions=assumptions)


def _nearest_first(problem: Problem) -> list[int]:
    circuit, found = problem.circuit, dict[int, None]()
    roots = [*problem.properties, *problem.assumptions]
    while roots:
        ops = [circuit.ops[ref] for ref in reversed(cone(circuit, roots, through_registers=False))]
        new = [op.number for op in ops if op.kind == REGISTER and op.number not in found]
        found |= dict.fromkeys(new)
        roots = [circuit.registers[number].next for number in new]
    return list(found)
