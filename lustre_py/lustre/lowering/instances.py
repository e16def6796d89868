"""One inlined call: where its operations lie in the netlist, and its clocks and resets as wires."""

from __future__ import annotations

from collections import Counter

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import CONST, EQ, Op, Ref
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.lustre.lowering.netlist import Netlist, Wire
from lustre_py.lustre.scalar.form import Flow, Place, ScalarNode, SubClock
from lustre_py.lustre.typed import types
from lustre_py.source import Span


class Timing(Struct, frozen=True):
    """When some code advances, when it restarts, and the names of the conditions it runs under."""

    enable: Wire
    reset: Wire
    names: tuple[str, ...]
    guard: Wire = 1  # its claims count only where this holds; a netlist's second wire is true
    under_binder: bool = False  # it is written once for infinitely many indices
    lazy: bool = False  # it is in a lazy branch

    @property
    def ties_at(self) -> Wire:
        """Where a function's results are tied. Under a binder `enable` may vary with the index, and a tie may not."""
        return 1 if self.under_binder else self.enable


class Circumstances(Struct, frozen=True):
    """What an instance inherits from the calls that lead to it."""

    rigid: bool = True  # each `const` input has been given a constant
    quantified: frozenset[Wire] = frozenset()  # arguments that depend on the variable of a quantifier
    statically_quantified: bool = False  # such a variable chose the node itself
    unassumed: frozenset[Span] = frozenset()  # claims that would restrict the outputs of the contract that makes a call
    partial: frozenset[Span] = frozenset()  # predicates of `any` that would, where they have no solution
    needs_bodies: bool = False  # such a predicate may call it, and is solved by looking inside

    @property
    def under_quantifier(self) -> bool:
        return self.statically_quantified or bool(self.quantified)


class Instance:
    def __init__(self, netlist: Netlist, node: ScalarNode, path: str, parent: int, timing: Timing) -> None:
        self.netlist, self.node, self.path, self.parent, self.timing = netlist, node, path, parent, timing
        self.prefix = f"{path}." if path else ""
        self.former_path = path
        self.circumstances = Circumstances()
        self.base = base = len(netlist.cells)  # operation `ref` of the node is wire `base + ref`
        netlist.cells += [
            Op(op.kind, op.sort, tuple([base + arg for arg in op.args])) if op.args else op for op in node.ops
        ]
        self.conditions: dict[Wire, tuple[str, Span]] = {}  # clocks and resets, which must never be nil
        self._clocks: dict[SubClock, Timing] = {}
        self._regions: list[Timing] = []

    def wires(self, refs: list[Ref]) -> list[Wire]:
        return [self.base + ref for ref in refs]

    def open(self) -> None:
        """Wire up the regions; each comes after its parent."""
        net = self.netlist
        self._regions = [replace(self.timing, enable=net.true, names=())]
        for region in self.node.regions[1:]:
            outer = self._regions[region.parent]
            enable, reset, names = outer.enable, outer.reset, outer.names
            if region.enable:
                enable = net.and_(enable, self._present_and_true(*region.enable))
                names += (self.prefix + region.label,)
                if not region.lazy:
                    self.conditions[enable] = (f"the condition `{region.label}`", region.span)
            if region.reset:
                now = net.and_(outer.enable, self._present_and_true(*region.reset))
                self.conditions.setdefault(now, ("this reset condition", region.span))
                reset = net.or_(reset, now)
            guard = outer.guard if region.guard is None else net.and_(outer.guard, self.base + region.guard)
            under_binder, lazy = outer.under_binder or region.binds, outer.lazy or region.lazy
            self._regions.append(Timing(enable, reset, names, guard, under_binder, lazy))

    def enabled(self, region: int) -> Wire:
        """Whether a region is chosen, whatever the clocks."""
        return self._regions[region].enable

    def _present_and_true(self, condition: Ref, clock: SubClock | None) -> Wire:
        return self.netlist.and_(self._on(clock).enable, self.base + condition)

    def _on(self, clock: SubClock | None) -> Timing:
        chain = []
        while clock is not None and clock not in self._clocks:
            chain.append(clock)
            clock = clock.parent
        timing = self.timing if clock is None else self._clocks[clock]
        for link in reversed(chain):
            enable = self.netlist.and_(timing.enable, self.base + link.condition)
            timing = self._clocks[link] = Timing(enable, timing.reset, (*timing.names, self._qualified(link.text)))
        return timing

    def _qualified(self, text: str) -> str:
        return f"not {self.prefix}{text[4:]}" if text.startswith("not ") else self.prefix + text

    def at(self, place: Place) -> Timing:
        clock = place.clock
        if clock is None and not place.region:
            return self.timing
        own, outer = self._on(clock), self._regions[place.region]
        enable = self.netlist.and_(outer.enable, own.enable)
        if clock is not None:
            self.conditions.setdefault(enable, (f"the clock `{clock.text}`", clock.span))
        return Timing(enable, outer.reset, own.names + outer.names, outer.guard, outer.under_binder, outer.lazy)

    def timings(self, flow: Flow) -> list[Timing]:
        """For each scalar. The fields of a constructor are present only where the tag names it."""
        whole, type_, net = self.at(flow.place), flow.variable.type, self.netlist
        if not types.has_datatypes(type_):
            return [whole] * len(flow.refs)
        leaves, found = types.leaves(type_), dict[tuple[tuple[int, int], ...], Timing]({(): whole})

        def under(tags: tuple[tuple[int, int], ...]) -> Timing:
            if tags not in found:
                (at, number), outer = tags[-1], under(tags[:-1])
                test = net.add(EQ, BOOL, self.base + flow.refs[at], net.add(CONST, INT, value=number))
                name = f"{leaves[at][1].members[number]}({self.prefix}{flow.variable.name}{leaves[at][0]})"
                found[tags] = replace(outer, enable=net.and_(outer.enable, test), names=(*outer.names, name))
            return found[tags]

        return list(map(under, types.selecting_tags(type_)))

    def callee_paths(self) -> list[tuple[str, str]]:
        """`f` for the only call of `f`, else `f#1`, `f#2`, ... Each comes with the path that release 0.1 gave it.

        That release took two calls of an imported node on the same arguments for one.
        """
        calls = self.node.calls
        paths = self._numbered([call.written.callee.name for call in calls], self.prefix)
        if self.former_path == self.path and all(call.twin is None for call in calls):
            return list(zip(paths, paths))
        distinct = [number for number, call in enumerate(calls) if call.twin is None]
        names, prefix = [calls[n].written.callee.name for n in distinct], self.former_path and f"{self.former_path}."
        former = dict(zip(distinct, self._numbered(names, prefix)))
        return [
            (path, former[n if call.twin is None else call.twin]) for n, (path, call) in enumerate(zip(paths, calls))
        ]

    def _numbered(self, names: list[str], prefix: str) -> list[str]:
        if not names:
            return []
        compound = [flow.variable.name for flow in self.node.flows if len(flow.refs) > 1]  # `f.x` may be a field
        totals, seen, paths = Counter(names + compound), dict.fromkeys(names, 0), []
        for name in names:
            seen[name] += 1
            paths.append(prefix + (name if totals[name] == 1 else f"{name}#{seen[name]}"))
        return paths
