"""What explanations need of blocks and automata: which statement gives a flow its value, and names for their state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from msgspec.structs import replace

from lustre_py.flat.circuit import NOT, Op, Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import PointKind, Quote, Role, ScalarType, Signal
from lustre_py.lustre.lowering.inline import Inliner
from lustre_py.lustre.lowering.instances import Instance
from lustre_py.lustre.lowering.netlist import Wire
from lustre_py.lustre.scalar.form import ScalarNode
from lustre_py.source import Span

_Tests = tuple[tuple[Wire, bool], ...]


def quotes(inliner: Inliner, placed: list[Ref]) -> dict[str, list[Quote]]:
    """By the name of a flow. It adds no operation, so a quote is left out if nothing computes its condition."""
    flows, found = {flow.value: flow for flow in inliner.flows}, dict[str, list[Quote]]()

    def computed(wire: Wire, value: bool) -> tuple[Wire, bool]:
        """A choice on `not c` has become one on `c`."""
        cell = inliner.netlist.cells[wire]
        return (cell.args[0], not value) if isinstance(cell, Op) and cell.kind == NOT else (wire, value)

    def add(name: str, span: Span, tests: _Tests, entering: str = "") -> None:
        tests = tuple(computed(*test) for test in tests)
        if all(placed[wire] >= 0 for wire, _ in tests):
            found.setdefault(name, []).append(Quote(span, tuple((placed[w], value) for w, value in tests), entering))

    for instance in inliner.instances:
        base, node = instance.base, instance.node
        for ref in node.joins:
            for span, tests in _branches(node, ref) if base + ref in flows else ():
                add(flows[base + ref].name, span, tuple((base + test, value) for test, value in tests))
        states = [
            flows[base + f.refs[0]] for f in node.flows if f.variable.role is Role.STATE and base + f.refs[0] in flows
        ]
        for span, label, tests in _transitions(instance) if states else ():
            around = [flow for flow in states if flow.span.start <= span.start and span.end <= flow.span.end]
            if around:
                add(max(around, key=lambda flow: flow.span.start).name, span, tests, label.rpartition(" -> ")[2])
    return found


def labels(inliner: Inliner, placed: list[Ref]) -> dict[Ref, Signal]:
    net, found, seen = inliner.netlist, dict[Wire, Signal](), Counter[tuple[str, ...]]()
    for register, timing in inliner.ports.unstarted.items():
        if timing.names and timing.reset != net.false:
            seen[timing.names] += 1
            number = f"#{seen[timing.names]}" if seen[timing.names] > 1 else ""
            found[register] = Signal(f"unstarted{number}({' and '.join(timing.names)})", ScalarType(BOOL), Role.LOCAL)
    for register, (instance, site) in inliner.delays.items():
        stored, conditions = site.args[-1], " and ".join(instance.at(site.place).names)
        if label := instance.node.labels.get(stored):
            found[register] = replace(label, name=instance.prefix + label.name)
        elif conditions and (name := instance.node.copies.get(stored)):
            found[register] = Signal(f"(current ({instance.prefix}{name} when {conditions}))", site.type, Role.LOCAL)
    return {placed[wire]: label for wire, label in found.items() if placed[wire] >= 0}


def _branches(node: ScalarNode, ref: Ref) -> Iterator[tuple[Span, _Tests]]:
    """The first whose tests hold is the one that counts."""
    conditions, shares = node.joins[ref]
    for position, (own, span) in enumerate(shares):
        tests = tuple((test, n == position) for n, test in enumerate(conditions[: position + 1]) if n < len(shares) - 1)
        if own is not None and own in node.joins:
            yield from ((inner, tests + more) for inner, more in _branches(node, own))
        else:
            yield span if own is None else node.definitions[own][1], tests


def _transitions(instance: Instance) -> Iterator[tuple[Span, str, _Tests]]:
    """In the order in which they are tried."""
    for point in instance.node.points:
        if point.kind is PointKind.TRANSITION:
            running = instance.enabled(point.place.region)
            yield point.span, point.label, ((running, True), (instance.base + point.condition, True))
