"""One inlined call: where its operations lie in the netlist, and its clocks and resets as wires."""

from __future__ import annotations

from collections import Counter

from lustre_py.analysis.core import Clock, CoreNode
from lustre_py.flat.circuit import BOOL, INT, Ref
from lustre_py.lustre.lowering.netlist import Netlist, Wire
from lustre_py.records import NamedTuple
from lustre_py.source import Span


class Timing(NamedTuple):
    """When some code advances, when it restarts, and the names of the conditions it runs under."""

    enable: Wire
    reset: Wire
    names: tuple[str, ...]


class Instance:
    def __init__(self, netlist: Netlist, node: CoreNode, path: str, parent: int, timing: Timing) -> None:
        self.netlist, self.node, self.path, self.parent, self.timing = netlist, node, path, parent, timing
        self.prefix = f"{path}." if path else ""
        self.base = netlist.reserve(len(node.ops))  # operation `ref` of the node is wire `base + ref`
        self.conditions: dict[Wire, tuple[str, Span]] = {}  # clocks and resets, which must never be nil
        self._clocks: dict[int, Timing] = {}
        self._regions: list[Timing] = []

    def open(self) -> None:
        """Wire up the regions; each comes after its parent."""
        net = self.netlist
        self._regions = [Timing(net.true, self.timing.reset, ())]
        for region in self.node.regions[1:]:
            enable, reset, names = outer = self._regions[region.parent]
            if region.enable is not None:
                enable = net.and_(enable, self._present_and_true(region.enable))
                names += (self.prefix + region.label,)
                self.conditions[enable] = (f"the condition `{region.label}`", region.span)
            if region.reset is not None:
                now = net.and_(outer.enable, self._present_and_true(region.reset))
                self.conditions.setdefault(now, ("this reset condition", region.span))
                reset = net.or_(reset, now)
            self._regions.append(Timing(enable, reset, names))

    def _present_and_true(self, ref: Ref) -> Wire:
        return self.netlist.and_(self._on(self.node.clocks.get(ref)).enable, self.base + ref)

    def _on(self, clock: Clock | None) -> Timing:
        chain = []
        while clock is not None and id(clock) not in self._clocks:
            chain.append(clock)
            clock = clock.parent
        timing = self.timing if clock is None else self._clocks[id(clock)]
        for link in reversed(chain):
            enable = self.netlist.and_(timing.enable, self.test(link))
            timing = self._clocks[id(link)] = Timing(enable, timing.reset, (*timing.names, self._qualified(link.text)))
        return timing

    def _qualified(self, text: str) -> str:
        return f"not {self.prefix}{text[4:]}" if text.startswith("not ") else self.prefix + text

    def test(self, clock: Clock) -> Wire:
        net, (subject, case, positive) = self.netlist, clock.test
        wire = self.base + subject
        if case is not None:
            wire = net.add("eq", BOOL, wire, net.add("const", INT, value=case))
        return wire if positive else net.not_(wire)

    def at(self, clock: Clock | None, region: int) -> Timing:
        """The timing of code on a clock, inside a region."""
        if clock is None and not region:
            return self.timing
        own, outer = self._on(clock), self._regions[region]
        enable = self.netlist.and_(outer.enable, own.enable)
        if clock is not None:
            self.conditions.setdefault(enable, (f"the clock `{clock.text}`", clock.span))
        return Timing(enable, outer.reset, own.names + outer.names)

    def of(self, ref: Ref, region: int) -> Timing:
        return self.at(self.node.clocks.get(ref), region)

    def callee_paths(self) -> list[str]:
        """`f` for the only call of `f`, else `f#1`, `f#2`, ..."""
        names = [call.callee.name for call in self.node.calls]
        totals, seen = Counter(names), Counter[str]()
        totals.update(variable.name for variable in self.node.variables if len(variable.refs) > 1)
        paths = []
        for name in names:
            seen[name] += 1
            paths.append(self.prefix + (name if totals[name] == 1 else f"{name}#{seen[name]}"))
        return paths
