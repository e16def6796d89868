"""From a checked main node to its step function."""

from __future__ import annotations

from collections import Counter

from msgspec.structs import replace

from lustre_py.analysis.core import CoreNode
from lustre_py.errors import ProgramError
from lustre_py.flat import step
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.lustre.lowering.inline import Inliner
from lustre_py.lustre.lowering.netlist import Wire, schedule

_CYCLE_SHOWN = 12


def lower(main: CoreNode, coverage: bool = False) -> StepFunction:
    """With `coverage`, the result also says when each branch, clock, state and transition is reached."""
    inliner = Inliner(main, coverage)
    inliner.run()
    wires = [wire for flow in inliner.inputs + inliner.flows for wire in (flow.value, flow.clock)]
    wires += [w for c in inliner.properties + inliner.assumptions + inliner.clocks for w in (c.holds, c.active)]
    wires += [point.hit for point in inliner.points]
    build, placed = schedule(inliner.netlist, wires, lambda cycle: _cycle_error(inliner.flows, cycle, main))

    def flows(listed: list[Flow]) -> list[Flow]:
        return [Flow(flow.signal, placed[flow.value], placed[flow.clock], flow.span) for flow in listed]

    def claims(listed: list[Claim]) -> list[Claim]:
        seen: Counter[str] = Counter()
        result = []
        for claim in listed:
            seen[claim.name] += 1
            name = (
                claim.name if seen[claim.name] == 1 or listed is inliner.clocks else f"{claim.name}#{seen[claim.name]}"
            )
            result.append(
                Claim(name, placed[claim.holds], placed[claim.active], claim.span, step.ClaimKind(claim.kind))
            )
        return result

    instances = [
        step.Instance(i.path, i.node.name, i.parent, placed[i.base : i.base + len(i.node.ops)] + placed[slice(*extent)])
        for i, extent in zip(inliner.instances, inliner.extents)
    ]
    return StepFunction(
        name=main.name,
        span=main.span,
        circuit=build.circuit([]),
        inputs=flows(inliner.inputs),
        flows=flows(inliner.flows),
        unknowns=inliner.unknowns,
        properties=claims(inliner.properties),
        assumptions=claims(inliner.assumptions),
        clocks=claims(inliner.clocks),
        points=[replace(point, hit=placed[point.hit]) for point in inliner.points],
        automata=inliner.automata,
        instances=instances,
    )


def _cycle_error(flows: list[Flow], cycle: list[Wire], main: CoreNode) -> ProgramError:
    by_wire = {flow.value: flow for flow in flows}
    involved = [by_wire[wire] for wire in cycle if wire in by_wire]
    hint = "a flow can depend on itself only through `pre` or `fby`"
    if not involved:
        return ProgramError("instantaneous cycle through a clock, reset or transition", main.span, hint)
    names = [flow.name for flow in involved]
    if len(names) > 4 * _CYCLE_SHOWN:
        names[_CYCLE_SHOWN:-_CYCLE_SHOWN] = [f"({len(names) - 2 * _CYCLE_SHOWN:,} more)"]
    related = [
        (f"`{flow.name}` needs `{needed.name}` here", flow.span)
        for flow, needed in zip(involved[1:_CYCLE_SHOWN], involved[2:] + involved[:1])
    ]
    message = "instantaneous cycle: " + " -> ".join([*names, names[0]])
    return ProgramError(message, involved[0].span, hint, related)
