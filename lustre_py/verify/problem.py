"""What the engines work on: the cone of some properties, with nothing undefined left in it."""

from __future__ import annotations

from collections.abc import Container, Sequence
from fractions import Fraction
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.deadlines import NEVER, Deadline
from lustre_py.flat.arrays.binding import for_all, free_variables, selected
from lustre_py.flat.arrays.layout import Part
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import (
    CALL,
    CONVERT,
    INPUT,
    LE,
    LT,
    REGISTER,
    UNKNOWN,
    Circuit,
    Kind,
    Op,
    Ref,
    Scalar,
    is_unbounded,
)
from lustre_py.flat.comparisons import ComparisonPusher
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import compose, copy_into, sliced, with_outputs
from lustre_py.flat.sorts import INT, array_sort
from lustre_py.flat.step import Claim, Signal, StepFunction, Tie
from lustre_py.flat.words import wrapped

Row = dict[int, Scalar]  # one step's inputs, by number


class Application(Struct, frozen=True):
    """Where `ticks` holds, `result` is a function of `arguments`: an uninterpreted one, unless it has a `name`."""

    function: int
    ticks: Ref
    arguments: tuple[Ref, ...]
    result: Ref
    name: str = ""  # in the C maths library; `result` is then an input
    unknown: int = -1  # of a named one: the step function's number for its result


class Refinement(Struct):
    """Where the bounds on maths functions are to be tight. Calls go by their unknowns."""

    arguments: dict[int, list[tuple[Fraction, ...]]]
    circles: dict[tuple[int, int], list[tuple[Fraction, Fraction]]]  # the results of a sine and a cosine
    algebraic: bool = False  # also state the identities that need products


class Problem(Struct, frozen=True):
    """Each unknown and each external result has become one more input, after the step function's own."""

    circuit: Circuit
    inputs: list[Signal]
    properties: list[Ref]
    assumptions: list[Ref]  # the ranges of enums and the bounds of maths calls as one, then the step function's own
    applications: list[Application]
    sizes: Sequence[Ref] = ()  # of arrays, where they are not known
    parts: dict[int, tuple[int, int]] = {}  # for a table of a collection: the input with its text, and which it is
    watched: Sequence[Ref] = ()  # no property reads these, but lemmas about them are wanted
    unrecorded: frozenset[int] = frozenset()  # inputs that no trace can hold: results of calls under a quantifier
    on_doubles: bool = False  # its reals are IEEE doubles and singles
    is_whole: bool = True  # false if it stands for the problem that the certificate speaks of

    @property
    def has_arrays(self) -> bool:
        return is_unbounded(self.circuit) or bool(self.unrecorded)

    def inputs_from(self, row: Row) -> list[Any]:
        """A row as the interpreter takes it."""
        inputs: list[Any] = list(map(row.get, range(len(self.inputs))))
        for number, value in enumerate(inputs):
            column, part = self.parts.get(number, (number, 0))
            if isinstance(tables := row.get(column), dict):
                inputs[number] = tables.get(part, value)
        return inputs

    def only(self, properties: Sequence[int]) -> tuple[Problem, dict[Ref, Ref]]:
        """The cone of some properties. Every assumption stays: any of them can rule a counterexample out."""
        chosen = [self.properties[number] for number in properties]
        tied = [ref for a in self.applications for ref in (a.ticks, a.result, *a.arguments)]
        circuit, moved = sliced(
            with_outputs(self.circuit, [*chosen, *self.assumptions, *tied, *self.sizes, *self.watched])
        )
        applications = [
            replace(a, ticks=moved[a.ticks], arguments=tuple(moved[ref] for ref in a.arguments), result=moved[a.result])
            for a in self.applications
        ]
        assumptions = [moved[ref] for ref in self.assumptions]
        goals, sizes, watched = ([moved[ref] for ref in refs] for refs in (chosen, self.sizes, self.watched))
        changes = {"properties": goals, "assumptions": assumptions, "applications": applications}
        return replace(self, circuit=circuit, sizes=sizes, watched=watched, **changes), moved


class Origin(Struct, frozen=True):
    """How a problem relates to its step function."""

    step: StepFunction  # with the enclosures of its maths functions as one more assumption
    claims: Sequence[Claim]
    unknowns: list[int]  # behind the extra inputs
    moved: dict[Ref, Ref]


def pose(
    step: StepFunction,
    properties: Sequence[Claim],
    deadline: Deadline = NEVER,
    bound: Container[str] = (),
    refinement: Refinement | None = None,
    on_doubles: bool = False,
) -> tuple[Problem, Origin]:
    """A maths function gets its real meaning, unless its name is `bound` to other code."""
    deadline.check()
    claimed = [claim.holds for claim in [*properties, *step.assumptions]]
    ties, names, stated = _ties_that_matter(step, claimed), maths_calls(step, bound), len(step.assumptions)
    if names and not on_doubles:
        from lustre_py.verify.abstractions.libm.bounds import with_enclosures

        read = [*claimed, *(ref for tie in ties for ref in (tie.ticks, *tie.arguments))]
        step = with_enclosures(step, names, read, refinement or Refinement({}, {}), deadline)
        claimed.append(step.assumptions[-1].holds)
    named = {step.circuit.ops[ref].extern.unknown: name for ref, name in names.items()}
    roots = [*claimed, *(ref for tie in ties for ref in (tie.ticks, tie.result, *tie.arguments)), *step.sizes]
    circuit, seen = drop_unseen_unknowns(with_outputs(step.circuit, roots), Builder(True, not on_doubles))
    build = Builder(exact=not on_doubles)
    signals = [flow.signal for flow in step.inputs]
    unknowns: list[int] = []
    applications: list[Application] = []
    functions: dict[object, int] = {}

    push_comparison = ComparisonPusher(build, 4 * len(circuit.ops))

    free, unrecorded = free_variables(circuit) if is_unbounded(circuit) else [], set[int]()
    first_part = len(signals) + sum(op.kind in (UNKNOWN, CALL) for op in circuit.ops)
    parts: list[tuple[int, Part]] = []

    def apply(function: object, ticks: Ref, arguments: tuple[Ref, ...], result: Ref, name: str = "") -> None:
        key = (function, *map(build.sort, (result, *arguments)))
        number = functions.setdefault(key, len(functions))
        applications.append(Application(number, ticks, arguments, result, name, unknowns[-1] if name else -1))

    def as_input(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        deadline.check()
        if op.kind == CONVERT and op.sort.is_word and build.sort(args[0]) == INT:
            return wrapped(build, args[0], op.sort)
        if op.kind == Kind.UNPACK:
            parts.append((build.ops[args[0]].number, op.part))
            return build.add(Op(INPUT, op.sort, (), first_part + len(parts) - 1))
        if op.kind not in (UNKNOWN, CALL):
            return push_comparison(op, ref, args)
        unknowns.append(op.extern.unknown if op.kind == CALL else op.number)
        signals.append(step.unknowns[unknowns[-1]].signal)
        bounds = [build.add(circuit.ops[variable]) for variable in free[ref]] if free else []
        unrecorded.update([len(signals) - 1] if bounds else [])
        sort = array_sort([build.sort(variable) for variable in bounds], op.sort) if bounds else op.sort
        result = selected(build, build.add(Op(INPUT, sort, (), len(signals) - 1)), bounds)
        name = named.get(unknowns[-1], "") if not bounds else ""
        if bounds and any(build.sort(arg).is_array for arg in args):
            return result  # so it may give anything, which only makes proofs harder
        if op.kind == CALL and (op.extern.pure or name):
            apply(op.extern.function, args[0], args[2:], result, name)
        return result

    moved = copy_into(build, circuit, as_input)
    members = [signal.type.members for signal in signals] + [p.layout.leaves[p.number].cell.names for _, p in parts]
    for number in range(len(step.inputs), first_part):
        members[number] = step.unknowns[unknowns[number - len(step.inputs)]].type.members
    signals += [signals[column] for column, _ in parts]
    if not on_doubles:
        signals = [replace(signal, type=replace(signal.type, sort=signal.type.sort.rational)) for signal in signals]
    ranges = []
    for ref, op in enumerate(list(build.ops)):
        if op.kind == INPUT and (count := len(members[op.number])):
            keys = [build.add(Op(Kind.BOUND, key, (), -1 - n)) for n, key in enumerate(op.sort.keys)]
            cell = selected(build, ref, keys)
            tests = build.op(LE, build.const(INT, 0), cell), build.op(LT, cell, build.const(INT, count))
            ranges += [for_all(build, keys, test) for test in tests]
    posed = {root: moved[ref] for root, ref in zip(roots, circuit.outputs, strict=True)}
    for tie in ties:
        apply(tie.function, posed[tie.ticks], tuple(posed[ref] for ref in tie.arguments), posed[tie.result])
    outputs = [posed[ref] for ref in claimed]
    whole = Problem(
        build.circuit([]),
        signals,
        outputs[: len(properties)],
        [build.and_(*ranges, *outputs[len(properties) + stated :]), *outputs[len(properties) :][:stated]],
        applications,
        [posed[ref] for ref in step.sizes],
        {first_part + n: (column, part.number) for n, (column, part) in enumerate(parts)},
        unrecorded=frozenset(unrecorded),
        on_doubles=on_doubles,
    )
    problem, kept = whole.only(range(len(properties)))
    return problem, Origin(step, properties, unknowns, compose(compose(seen, moved), kept))


def maths_calls(step: StepFunction, bound: Container[str]) -> dict[Ref, str]:
    """The calls whose meaning lsim knows, each with its name in the C library."""
    calls = [(ref, op) for ref, op in enumerate(step.circuit.ops) if op.kind is CALL]
    if not calls:
        return {}
    from lustre_py.sim.externs import maths_name

    return {ref: name for ref, op in calls if (name := maths_name(step.circuit, op, bound))}


def _ties_that_matter(step: StepFunction, roots: list[Ref]) -> list[Tie]:
    """Those whose result the roots read, or the tick or arguments of another such tie do."""
    by_result: dict[Ref, list[Tie]] = {}
    for tie in step.ties:
        by_result.setdefault(tie.result, []).append(tie)
    found: list[Tie] = []
    seen, pending = set[Ref](), list(roots)
    while pending and by_result:
        if (ref := pending.pop()) not in seen:
            seen.add(ref)
            op = step.circuit.ops[ref]
            pending += (step.circuit.registers[op.number].next,) if op.kind == REGISTER else op.args
            for tie in by_result.pop(ref, ()):
                found.append(tie)
                pending += (tie.ticks, *tie.arguments)
    return found
