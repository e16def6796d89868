"""Which operations depend on a bound variable, and the step function in which no root and no register does."""

from __future__ import annotations

from collections import Counter

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, BINDERS, BOUND, CALL, ITE, REGISTER, UNKNOWN, Circuit, Kind, Op, Ref
from lustre_py.flat.passes import cone, copy_into, with_outputs
from lustre_py.flat.sorts import BOOL, array_sort
from lustre_py.flat.step import Cause, Claim, Flow, StepFunction

Free = tuple[Ref, ...]
_ONE_FOR_EACH_VALUE = (
    Cause.PRE,
    Cause.CURRENT,
    Cause.DIVISION,
    Cause.INDEX,
    Cause.ABSENT,
    Cause.SELECTOR,
    Cause.RECURSION,
)


def free_variables(circuit: Circuit) -> list[Free]:
    """For each operation, the bound variables that it reads outside their binders, now or through a register."""
    ops, free = circuit.ops, [Free()] * len(circuit.ops)
    changed = True
    while changed:
        changed = False
        for ref, op in enumerate(ops):
            parts = (circuit.registers[op.number].next,) if op.kind == REGISTER else op.args
            parts = op.call_arguments if _calls_a_function(op) else parts  # `closed` makes this so of its ticks
            found = {ref} if op.kind == BOUND else {bound for part in parts for bound in free[part]}
            found -= {op.args[0]} if op.kind in BINDERS else set()
            changed |= len(found) > len(free[ref])
            free[ref] = tuple(sorted(found))
    return free


def _calls_a_function(op: Op) -> bool:
    return op.kind == CALL and op.extern.pure


def selected(build: Builder, array: Ref, keys: list[Ref]) -> Ref:
    for key in keys:
        array = build.select(array, key)
    return array


def tabulated(build: Builder, bounds: list[Ref], body: Ref) -> Ref:
    for bound in reversed(bounds):
        body = build.make(Kind.LAMBDA, array_sort([build.sort(bound)], build.sort(body)), (bound, body))
    return body


def for_all(build: Builder, bounds: list[Ref], body: Ref) -> Ref:
    for bound in reversed(bounds):
        body = body if body <= build.true else build.make(Kind.FORALL, BOOL, (bound, body))
    return body


def exists(build: Builder, bounds: list[Ref], body: Ref) -> Ref:
    return build.not_(for_all(build, bounds, build.not_(body)))


def substituted(build: Builder, root: Ref, values: dict[Ref, Ref]) -> Ref:
    """`root` with these values for some of its free variables."""
    moved = dict(values)
    for ref in cone(build.circuit([]), [root], through_registers=False):
        op = build.ops[ref]
        if any(arg in moved for arg in op.args):
            moved[ref] = build.make(op.kind, op.sort, tuple(moved.get(arg, arg) for arg in op.args), op.value)
    return moved.get(root, root)


def closed(step: StepFunction) -> StepFunction:
    """Code under a binder stands for one copy for each value of its variable.

    So its registers and nils become arrays, and its claims hold for every value. Its flows have no one value to show.
    A function has one result for all the copies that give it the same arguments, whichever of them take its branch.
    """
    circuit, build = step.circuit, Builder(keep_nil=True)
    free, unknowns, held = free_variables(circuit), list(step.unknowns), list[tuple[Ref, Ref]]()
    own_nils = _own_nils(step, free)

    def bounds_of(variables: Free) -> list[Ref]:
        return [build.add(circuit.ops[bound]) for bound in variables]

    conjuncts: dict[Ref, list[tuple[Ref, Ref]]] = {}  # of each `and`: the old operands, with the new

    def over(variables: Free, old: Ref, new: Ref) -> Ref:
        """A condition without the conjuncts that read any other variable."""
        if set(free[old]) <= set(variables):
            return new
        return build.and_(*(over(variables, *pair) for pair in conjuncts.get(old, ())))

    def as_array(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        if op.kind == AND:
            conjuncts[ref] = list(zip(op.args, args))
        if _calls_a_function(op):
            return build.add(replace(op, args=(over(free[ref], op.args[0], args[0]), *args[1:])))
        if not (bounds := bounds_of(free[ref] if op.kind == REGISTER else own_nils.get(ref, ()))):
            return None
        sort = array_sort([build.sort(bound) for bound in bounds], op.sort)
        if op.kind == REGISTER:
            held.append((array := build.register(sort, circuit.registers[op.number].initial), ref))
        else:
            array, unknown = build.add(replace(op, sort=sort)), unknowns[op.number]
            unknowns[op.number] = replace(unknown, type=replace(unknown.type, sort=sort))
        return selected(build, array, bounds)

    moved = copy_into(build, with_outputs(circuit, range(len(circuit.ops))), as_array)
    for array, old in held:
        build.connect(
            array, tabulated(build, bounds_of(free[old]), moved[circuit.registers[circuit.ops[old].number].next])
        )

    def flows(listed: list[Flow]) -> list[Flow]:
        shown = (flow for flow in listed if not free[flow.value] and not free[flow.clock])
        return [replace(flow, value=moved[flow.value], clock=moved[flow.clock]) for flow in shown]

    # What its other instances do says nothing of a place that is also met under a binder.
    hidden = {(point.kind, point.label, point.span) for point in step.points if free[point.hit]}

    def claim(old: Claim) -> Claim:
        idle = for_all(build, bounds_of(free[old.active]), build.not_(moved[old.active]))
        holds = for_all(build, bounds_of(free[old.holds]), moved[old.holds])
        return replace(old, holds=holds, active=build.not_(idle), trigger=old.trigger and moved[old.trigger])

    return replace(
        step,
        inputs=flows(step.inputs),
        flows=flows(step.flows),
        unknowns=unknowns,
        properties=[claim(old) for old in step.properties],
        assumptions=[claim(old) for old in step.assumptions],
        clocks=[claim(old) for old in step.clocks if not free[old.holds]],
        points=[replace(p, hit=moved[p.hit]) for p in step.points if (p.kind, p.label, p.span) not in hidden],
        instances=[replace(i, operations=[moved.get(ref, ref) for ref in i.operations]) for i in step.instances],
        ties=tuple(
            replace(t, ticks=moved[t.ticks], result=moved[t.result], arguments=tuple(moved[a] for a in t.arguments))
            for t in step.ties
        ),
        sizes=tuple(moved[ref] for ref in step.sizes),
        circuit=build.circuit([]),
    )


def _own_nils(step: StepFunction, free: list[Free]) -> dict[Ref, Free]:
    """The unknowns that a choice under a binder picks, each with the variables of that choice."""
    ops = step.circuit.ops
    uses = Counter(arg for op in ops for arg in op.args) + Counter(flow.value for flow in step.flows)
    uses.update(register.next for register in step.circuit.registers)
    return {
        arg: scalars
        for ref, op in enumerate(ops)
        if op.kind == ITE and (scalars := tuple(bound for bound in free[ref] if not ops[bound].sort.is_array))
        for arg in op.args[1:]
        if ops[arg].kind == UNKNOWN and uses[arg] == 1 and step.unknowns[ops[arg].number].cause in _ONE_FOR_EACH_VALUE
    }
