"""Cuts the feedback loops over reals out of a problem, each as a small linear problem of its own."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CONST, CONVERT, DIV, EQ, ITE, MOD, REGISTER, Circuit, Op, Ref
from lustre_py.flat.passes import cone, sliced
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.graphs import components
from lustre_py.verify.engines.localization import is_first_step, nearby, with_cuts
from lustre_py.verify.engines.policy_iteration.retiming import minimum_cut
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.encoding import is_nonlinear

_MOST_FLAGS, _WIDEST_ASSUMPTION, _MOST_CHOICES, _LARGEST_CHOICE = 3, 3, 2, 40


class Loop(Struct, frozen=True):
    """The registers of `problem` are its Boolean flags and then its reals. All other state has become inputs."""

    problem: Problem
    flags: list[Ref]  # in the whole problem, what each register stands for
    reals: list[Ref]
    derived: int  # how many of the last reals are functions of the others
    has_first_step: bool  # whether that is the first flag


def feedback_groups(circuit: Circuit) -> list[list[Ref]]:
    """The strongly connected sets of real and Boolean registers that have a real, smallest cone of influence first."""
    ops = circuit.ops

    def reads(ref: Ref) -> Sequence[Ref]:
        op = ops[ref]
        return [circuit.registers[op.number].next] if op.kind == REGISTER and op.sort in (REAL, BOOL) else op.args

    reals = [ref for ref, op in enumerate(ops) if op.kind == REGISTER and op.sort == REAL]
    cycles = [part for part in components(reals, reads) if len(part) > 1 or part[0] in reads(part[0])]
    groups = [sorted(ref for ref in cycle if ops[ref].kind == REGISTER) for cycle in cycles]
    with_reals = [group for group in groups if any(ops[ref].sort == REAL for ref in group)]
    return sorted(with_reals, key=lambda group: sum(ops[ref].kind == REGISTER for ref in cone(circuit, group)))


def loop_of(problem: Problem, group: Sequence[Ref], facts: Sequence[Ref], with_choices: bool) -> Loop:
    """`facts` hold at every step. `with_choices` adds the reals that choose among the others, as a median does."""
    circuit = problem.circuit
    firsts = [ref for ref, op in enumerate(circuit.ops) if is_first_step(circuit, op)][:1]
    flags = firsts + [ref for ref in group if circuit.ops[ref].sort == BOOL][:_MOST_FLAGS]
    registers = [ref for ref in group if circuit.ops[ref].sort == REAL]
    own = {*flags, *registers}
    cut = with_cuts(problem, lambda ops, ref: ref not in own if ops[ref].kind == REGISTER else _is_not_linear(ops, ref))
    circuit = cut.circuit
    nexts = {ref: circuit.registers[circuit.ops[ref].number].next for ref in own}
    assumed = nearby(circuit, nexts.values(), [*problem.assumptions, *facts], _WIDEST_ASSUMPTION)
    reals = minimum_cut(circuit, registers, flags, [*nexts.values(), *assumed])
    derived = _choices(circuit, [*flags, *reals], list(nexts.values())) if with_choices else []
    small = _with_state(cut, [*flags, *reals], derived, nexts, assumed)
    return Loop(small, flags, reals + derived, len(derived), bool(firsts))


def _choices(circuit: Circuit, state: list[Ref], roots: list[Ref]) -> list[Ref]:
    """The maximal `if` trees over the state that select among two or more of its reals."""
    ops, sizes, gives = circuit.ops, dict.fromkeys(state, 1), {ref: {ref} for ref in state}
    found = dict.fromkeys(roots)
    for ref in cone(circuit, roots, through_registers=False):
        op = ops[ref]
        if ref not in sizes and (op.kind == CONST or (op.args and all(arg in sizes for arg in op.args))):
            sizes[ref] = 1 + sum(sizes[arg] for arg in op.args)
            if op.kind == ITE and op.sort == REAL and all(arg in gives for arg in op.args[1:]):
                gives[ref] = gives[op.args[1]] | gives[op.args[2]]
        found.update(dict.fromkeys(op.args if op.kind != ITE else ()))
    return [ref for ref in found if len(gives.get(ref, ())) > 1 and sizes[ref] <= _LARGEST_CHOICE][:_MOST_CHOICES]


def _is_not_linear(ops: Sequence[Op], ref: Ref) -> bool:
    op = ops[ref]
    rounds = op.sort == INT and op.kind in (DIV, MOD, CONVERT)
    return rounds or is_nonlinear(ops, op) or any(ops[arg].sort.is_word for arg in op.args)


def _with_state(
    problem: Problem, state: list[Ref], derived: list[Ref], nexts: dict[Ref, Ref], assumed: list[Ref]
) -> Problem:
    """The same steps, with registers that hold `state`: operations which read only the registers in `nexts`."""
    circuit, build = problem.circuit, Builder(exact=True)

    def copied(roots: Sequence[Ref], given: dict[Ref, Ref]) -> list[Ref]:
        moved = dict(given)
        for ref in cone(circuit, roots, through_registers=False):
            if ref not in moved:
                op = circuit.ops[ref]
                # A register behind the cut is copied too, but nothing that is kept reads it.
                is_hidden = op.kind == REGISTER
                args = tuple(moved[arg] for arg in op.args)
                moved[ref] = starts[ref] if is_hidden else build.make(op.kind, op.sort, args, op.value)
        return [moved[ref] for ref in roots]

    starts = {r: build.const(circuit.ops[r].sort, circuit.registers[circuit.ops[r].number].initial) for r in nexts}
    stored = [*state, *derived]
    held = [build.register(build.sort(start), build.value(start)) for start in copied(stored, starts)]
    given = dict(zip(state, held))
    for register, value in zip(held, copied(stored, dict(zip(nexts, copied(list(nexts.values()), given))))):
        build.connect(register, value)
    tied = [build.op(EQ, *pair) for pair in zip(held[len(state) :], copied(derived, given))]
    small, _ = sliced(build.circuit([*held, *tied, *copied(assumed, given)]))
    return replace(problem, circuit=small, properties=[], assumptions=small.outputs[len(held) :], watched=(), sizes=())
