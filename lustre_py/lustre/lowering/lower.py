"""From a main node and its callees, as scalars, to one step function."""

from __future__ import annotations

from collections import Counter

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat import step
from lustre_py.flat.arrays.binding import closed, free_variables
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind
from lustre_py.flat.step import Claim, Flow, StepFunction, Tie
from lustre_py.lustre.lowering.inline import Inliner, Partial, Plan
from lustre_py.lustre.lowering.netlist import Wire, schedule
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.source import Span

_CYCLE_SHOWN = 12


class Lowered(Struct, frozen=True):
    step: StepFunction
    warnings: list[Diagnostic]
    replaced: list[Signature]  # the callees that their contracts stand in for


def lower(plan: Plan, inlined: Inliner | None = None) -> Lowered:
    inliner = inlined or Inliner(plan).run()
    ports, signature = inliner.ports, plan.main.signature
    wires = [wire for flow in ports.inputs + inliner.flows for wire in (flow.value, flow.clock)]
    wires += [w for c in inliner.properties + inliner.assumptions + inliner.clocks for w in (c.holds, c.active)]
    wires += [c.trigger for c in inliner.properties + inliner.assumptions if c.trigger is not None]
    wires += [point.hit for point in inliner.points]
    wires += [wire for tie in ports.ties for wire in (tie.ticks, tie.result, *tie.arguments)]
    wires += [w for p in inliner.partial.values() for w in (p.predicate, *(wire for wire, _ in p.scalars))]
    wires += [wire for calls in inliner.recursive_calls for wire in calls]
    sizes = [i.base + ref for i in inliner.instances for ref in i.node.sizes.values()]
    open_values = inliner.open_values() if inliner.netlist.bounds else []
    wires += sizes + [wire for read, _ in open_values for wire in read]
    build, placed = schedule(inliner.netlist, wires, lambda cycle: cycle_error(inliner, cycle, signature.span))

    def flows(listed: list[Flow]) -> list[Flow]:
        return [Flow(flow.signal, placed[flow.value], placed[flow.clock], flow.span) for flow in listed]

    def claims(listed: list[Claim], names: list[str]) -> list[Claim]:
        return [
            replace(
                c,
                name=name,
                holds=placed[c.holds],
                active=placed[c.active],
                stated_as="" if name == c.name else c.name,
                trigger=None if c.trigger is None else placed[c.trigger],
            )
            for c, name in zip(listed, names)
        ]

    instances = [
        step.Instance(
            i.path, i.node.signature.name, i.parent, placed[i.base : i.base + len(i.node.ops)] + placed[start:end]
        )
        for i, (start, end) in zip(inliner.instances, inliner.extents)
    ]
    assumptions = claims(inliner.assumptions, _distinct_names(inliner.assumptions))
    for number, choice in inliner.partial.items():
        assumptions[number] = _where_solvable(assumptions[number], choice, build, placed, inliner.warnings)
    function = StepFunction(
        name=signature.name,
        span=signature.span,
        circuit=build.circuit([]),
        inputs=flows(ports.inputs),
        flows=flows(inliner.flows),
        unknowns=ports.unknowns,
        properties=claims(inliner.properties, _distinct_names(inliner.properties)),
        assumptions=assumptions,
        clocks=claims(inliner.clocks, [claim.name for claim in inliner.clocks]),
        points=[step.Point(point.kind, point.label, placed[point.hit], point.span) for point in inliner.points],
        automata=inliner.automata,
        instances=_without_constants(instances, len(plan.constants)),
        ties=tuple(
            Tie(tie.function, placed[tie.ticks], tuple(placed[wire] for wire in tie.arguments), placed[tie.result])
            for tie in ports.ties
        ),
        sizes=tuple(dict.fromkeys(placed[wire] for wire in sizes)),
        period=plan.period,
    )
    if inliner.netlist.bounds:
        _require_closed(function, [([placed[wire] for wire in read], span) for read, span in open_values])
        function = closed(function)
    elif inliner.automata or any(instance.node.joins for instance in inliner.instances):
        from lustre_py.lustre.lowering.quotes import labels, quotes

        function.quotes.update(quotes(inliner, placed))
        function.labels.update(labels(inliner, placed))
    if any(claim.kind.is_live for claim in function.properties + function.assumptions):
        from lustre_py.flat.liveness import with_liveness_apart

        function = with_liveness_apart(function)
    return Lowered(function, inliner.warnings, list(inliner.replaced))


def _where_solvable(
    claim: Claim, choice: Partial, build: Builder, placed: list[int], warnings: list[Diagnostic]
) -> Claim:
    """The predicate then restricts its own `any`, and nothing that it reads."""
    from lustre_py.flat.choices import solvable  # start-up counts

    some, is_exact = solvable(build, placed[choice.predicate], [(placed[wire], n) for wire, n in choice.scalars])
    if not is_exact:
        message = "under a contract, this reads a current output, so it is assumed only where lsim can solve it"
        hint = "elsewhere its value is arbitrary; lsim solves linear predicates"
        warnings.append(Diagnostic("warning", message, claim.span, hint))
    return replace(claim, holds=build.implies(some, claim.holds))


def _require_closed(function: StepFunction, open_values: list[tuple[list[int], Span]]) -> None:
    circuit = function.circuit
    free, hint = free_variables(circuit), "give the quantifier or the array known bounds"
    for refs, span in open_values:
        if any(free[ref] for ref in refs):
            raise ProgramError("this would need its own value for each of infinitely many indices", span, hint)
    registers = [ref for ref, op in enumerate(circuit.ops) if op.kind == Kind.REGISTER]
    if any(circuit.ops[bound].sort.is_array for ref in registers for bound in free[ref]):
        raise ProgramError("a node with memory is given a cell of the array that it defines", function.span, hint)
    if any(free[ref] for ref, op in enumerate(circuit.ops) if op.kind == Kind.FIX):
        raise ProgramError("an array that is defined by its own cells depends on an index", function.span, hint)


def _distinct_names(claims: list[Claim]) -> list[str]:
    """Namesakes are numbered, but never into the name of another claim."""
    stated, counts, names = {claim.name for claim in claims}, Counter[str](), []
    for claim in claims:
        counts[claim.name] += 1
        while counts[claim.name] > 1 and f"{claim.name}#{counts[claim.name]}" in stated:
            counts[claim.name] += 1
        names.append(claim.name if counts[claim.name] == 1 else f"{claim.name}#{counts[claim.name]}")
    return names


def _without_constants(instances: list[step.Instance], count: int) -> list[step.Instance]:
    """The claims about constants follow the main node, and count as part of it."""
    if not count:
        return instances
    callees = [step.Instance(i.path, i.node, max(i.parent - count, 0), i.operations) for i in instances[1 + count :]]
    return [instances[0], *callees]


def cycle_error(inliner: Inliner, cycle: list[Wire], main: Span) -> ProgramError:
    known = {flow.value: (flow.name, flow.span) for flow in inliner.flows}
    known |= inliner.table_names
    for instance in inliner.instances:
        copies, definitions = instance.node.copies, instance.node.definitions
        known |= {instance.base + ref: (instance.prefix + name, definitions[ref][1]) for ref, name in copies.items()}
    involved = list({known[wire][0]: known[wire] for wire in cycle if wire in known}.values())
    hint = "a flow can depend on itself only through `pre` or `fby`"
    if not involved:
        return ProgramError("instantaneous cycle through a clock, reset or transition", main, hint)
    names = [name for name, _ in involved]
    if len(names) > 4 * _CYCLE_SHOWN:
        names[_CYCLE_SHOWN:-_CYCLE_SHOWN] = [f"({len(names) - 2 * _CYCLE_SHOWN:,} more)"]
    related = [
        (f"`{name}` needs `{needed}` here", span)
        for (name, span), (needed, _) in zip(involved[1:_CYCLE_SHOWN], involved[2:] + involved[:1])
    ]
    return ProgramError("instantaneous cycle: " + " -> ".join([*names, names[0]]), involved[0][1], hint, related)
