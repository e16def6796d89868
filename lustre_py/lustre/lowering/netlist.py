"""An unordered netlist, and its scheduling into a circuit. A cycle found here is a causality error."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from operator import or_

from msgspec import Struct

from lustre_py.errors import ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, CONST, ITE, NOT, OR, Attribute, Kind, Op, Scalar, Written
from lustre_py.flat.sorts import BOOL, INT, Sort
from lustre_py.source import Span

Wire = int  # the position of a cell in a netlist
Links = Mapping[Wire, list[Wire]]  # what some wires depend on, beside what their cells read
_NO_LINKS: Links = {}
_UNSEEN, _OPEN = -1, -2
_LONGEST_ALIAS_CHAIN = 64


class Delay(Struct, frozen=True, gc=False):
    """Holds `initial` at first, and then the value that `stored` had at the latest step where `enable` held."""

    sort: Sort
    initial: Scalar
    stored: Wire
    enable: Wire


class Netlist:
    """Each cell is a flat operation that may refer forward, a delay, or just another wire."""

    def __init__(self) -> None:
        self.cells: list[Op | Delay | Wire] = []
        self.bounds: set[Wire] = set()
        self._shared: dict[Op | Delay, Wire] = {}
        self.false, self.true = self.add(CONST, BOOL, value=False), self.add(CONST, BOOL, value=True)

    def _place(self, cell: Op | Delay) -> Wire:
        wire = self._shared.setdefault(cell, len(self.cells))
        if wire == len(self.cells):
            self.cells.append(cell)
        return wire

    def add(self, kind: Kind, sort: Sort, *args: Wire, value: Attribute = None) -> Wire:
        return self._place(Op(kind, sort, args, value))

    def delay(self, sort: Sort, initial: Scalar, stored: Wire, enable: Wire) -> Wire:
        return self._place(Delay(sort, initial, stored, enable))

    def bound(self, sort: Sort, span: Span) -> Wire:
        """A new variable, for a binder."""
        self.bounds.add(wire := self.add(Kind.BOUND, sort, value=Written(len(self.bounds), span)))
        return wire

    def reserve(self) -> Wire:
        """A wire that the caller connects later."""
        self.cells.append(self.false)
        return len(self.cells) - 1

    def and_(self, a: Wire, b: Wire) -> Wire:
        return b if a in (self.true, b) else a if b == self.true else self.add(AND, BOOL, a, b)

    def or_(self, a: Wire, b: Wire) -> Wire:
        return b if a in (self.false, b) else a if b == self.false else self.add(OR, BOOL, a, b)

    def not_(self, a: Wire) -> Wire:
        return self.add(NOT, BOOL, a)

    def ite(self, sort: Sort, condition: Wire, then: Wire, otherwise: Wire) -> Wire:
        return self.add(ITE, sort, condition, then, otherwise)

    def source(self, wire: Wire) -> Wire:
        """The wire behind a chain of aliases. A chain that loops is left for `schedule` to report."""
        for _ in range(_LONGEST_ALIAS_CHAIN):
            cell = self.cells[wire]
            if not isinstance(cell, int):
                break
            wire = cell
        return wire

    def reads(
        self, wires: Iterable[Wire], wanted: set[Wire], through_delays: bool, links: Links = _NO_LINKS
    ) -> list[bool]:
        """For each wire, whether it depends on a wanted one."""
        clear: set[Wire] = set()

        def search(wire: Wire) -> bool:
            pending, seen = [wire], {wire}
            while pending:
                if pending[-1] in wanted:
                    return True
                inputs = self._inputs(pending.pop(), through_delays, links)
                pending += [found for found in inputs if found not in seen and found not in clear]
                seen.update(inputs)
            clear.update(seen)
            return False

        return [search(wire) for wire in wires]

    def cone(self, wires: Iterable[Wire], links: Links) -> set[Wire]:
        """All that the wires depend on, at this step or an earlier one."""
        found, pending = set[Wire](), list(wires)
        while pending:
            if (wire := pending.pop()) not in found:
                found.add(wire)
                pending += self._inputs(wire, True, links)
        return found

    def _inputs(self, wire: Wire, through_delays: bool, links: Links) -> tuple[Wire, ...]:
        cell = self.cells[wire]
        inputs = (cell.stored, cell.enable) if through_delays and isinstance(cell, Delay) else _read_now(cell)
        return (*inputs, *links[wire]) if wire in links else inputs

    def supports(self, wires: list[Wire], among: list[Wire]) -> list[int]:
        """For each wire, a bit for each of `among` that it reads within a step. There must be no cycle."""
        masks, pending = {wire: 1 << position for position, wire in enumerate(among)}, list(wires)
        while pending:
            inputs = () if pending[-1] in masks else _read_now(self.cells[pending[-1]])
            if waiting := [wire for wire in inputs if wire not in masks]:
                pending += waiting
            else:
                masks.setdefault(pending.pop(), reduce(or_, [masks[wire] for wire in inputs], 0))
        return [masks[wire] for wire in wires]


def decreases(net: Netlist, before: list[Wire], after: list[Wire]) -> Wire:
    """In lexicographic order, from a number that is not negative. So it cannot go on for ever."""
    found, nought = net.false, net.add(CONST, INT, value=0)
    for old, new in reversed(list(zip(before, after))):
        here = net.and_(net.add(Kind.LT, BOOL, new, old), net.add(Kind.LE, BOOL, nought, old))
        found = here if found == net.false else net.or_(here, net.and_(net.add(Kind.EQ, BOOL, new, old), found))
    return found


def _read_now(cell: Op | Delay | Wire) -> tuple[Wire, ...]:
    return (cell,) if isinstance(cell, int) else cell.args if isinstance(cell, Op) else ()


def schedule(
    netlist: Netlist, wires: Iterable[Wire], on_cycle: Callable[[list[Wire]], ProgramError]
) -> tuple[Builder, list[int]]:
    """Order and fold the operations. Returns the circuit's builder, and where each wire went."""
    cells, build = netlist.cells, Builder(keep_nil=True)
    placed = [_UNSEEN] * len(cells)
    registers: dict[tuple[object, ...], int] = {}
    delays: list[tuple[int, Delay]] = []
    roots = list(wires)
    for root in roots:  # grows by what the delays store
        stack = [root] if placed[root] == _UNSEEN else []
        while stack:
            wire = stack[-1]
            cell = cells[wire]
            if placed[wire] == _UNSEEN:
                placed[wire], depth = _OPEN, len(stack)
                for arg in (cell,) if isinstance(cell, int) else cell.args if isinstance(cell, Op) else ():
                    if placed[arg] == _UNSEEN:
                        stack.append(arg)
                    elif placed[arg] == _OPEN:
                        path = [w for w in reversed(dict.fromkeys(reversed(stack))) if placed[w] == _OPEN]
                        raise on_cycle(path[path.index(arg) :])
                if len(stack) > depth:
                    continue
            stack.pop()
            if placed[wire] != _OPEN:
                continue
            if isinstance(cell, int):
                placed[wire] = placed[cell]
            elif isinstance(cell, Op):
                placed[wire] = build.make(cell.kind, cell.sort, tuple([placed[arg] for arg in cell.args]), cell.value)
            else:
                key = (cell.sort, cell.initial, netlist.source(cell.stored), netlist.source(cell.enable))
                if key not in registers:
                    registers[key] = build.register(cell.sort, cell.initial)
                    delays.append((registers[key], cell))
                    roots += [cell.stored, cell.enable]
                placed[wire] = registers[key]
    for register, delay in delays:
        build.connect(register, build.ite(placed[delay.enable], placed[delay.stored], register))
    return build, placed
