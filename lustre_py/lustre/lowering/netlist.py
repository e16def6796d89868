"""An unordered netlist, and its scheduling into a circuit. A cycle found here is a causality error."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from lustre_py.errors import ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import BOOL, Kind, Op, Scalar, Sort

Wire = int  # the position of an operation in a netlist
_UNSEEN, _OPEN = -1, -2


class Netlist:
    """Flat operations that may refer forward, plus `alias` (its one argument) and `delay`.

    A delay's `value` is its initial value, the wire it stores, and the wire that enables it.
    """

    def __init__(self) -> None:
        self.ops: list[Op] = []
        self._shared: dict[Op, Wire] = {}
        self.false, self.true = self.add("const", BOOL, value=False), self.add("const", BOOL, value=True)

    def add(self, kind: str, sort: str, *args: Wire, value: object = None) -> Wire:
        op = Op(kind, sort, args, value)
        wire = self._shared.setdefault(op, len(self.ops))
        if wire == len(self.ops):
            self.ops.append(op)
        return wire

    def reserve(self, count: int) -> Wire:
        """Room for operations that the caller fills in."""
        self.ops += [self.ops[0]] * count
        return len(self.ops) - count

    def and_(self, a: Wire, b: Wire) -> Wire:
        return b if a in (self.true, b) else a if b == self.true else self.add("and", BOOL, a, b)

    def or_(self, a: Wire, b: Wire) -> Wire:
        return b if a in (self.false, b) else a if b == self.false else self.add("or", BOOL, a, b)

    def not_(self, a: Wire) -> Wire:
        return self.add("not", BOOL, a)

    def delay(self, sort: str, initial: Scalar, stored: Wire, enable: Wire) -> Wire:
        return self.add("delay", sort, value=(initial, stored, enable))

    def source(self, wire: Wire) -> Wire:
        """The wire behind a chain of aliases. A chain that loops is left for `schedule` to report."""
        for _ in range(64):
            if self.ops[wire].kind != "alias":
                break
            wire = self.ops[wire].args[0]
        return wire


def schedule(
    netlist: Netlist, wires: Iterable[Wire], on_cycle: Callable[[list[Wire]], ProgramError]
) -> tuple[Builder, list[int]]:
    """Order and fold the operations. Returns the circuit's builder, and where each wire went."""
    ops, build = netlist.ops, Builder(keep_nil=True)
    placed = [_UNSEEN] * len(ops)
    registers: dict[tuple[object, ...], int] = {}
    delays: list[tuple[int, Wire, Wire]] = []
    roots = list(wires)
    for root in roots:  # grows by what the delays store
        stack = [root]
        while stack:
            wire = stack[-1]
            op = ops[wire]
            if placed[wire] == _UNSEEN:
                placed[wire] = _OPEN
                for arg in op.args:
                    if placed[arg] == _UNSEEN:
                        stack.append(arg)
                    elif placed[arg] == _OPEN:
                        path = [w for w in reversed(dict.fromkeys(reversed(stack))) if placed[w] == _OPEN]
                        raise on_cycle(path[path.index(arg) :])
                continue
            stack.pop()
            if placed[wire] != _OPEN:
                continue
            if op.kind == "alias":
                placed[wire] = placed[op.args[0]]
            elif op.kind == "delay":
                initial, stored, enable = op.value
                key = (op.sort, initial, netlist.source(stored), netlist.source(enable))
                if key not in registers:
                    registers[key] = build.register(Sort(op.sort), initial)
                    delays.append((registers[key], stored, enable))
                    roots += [stored, enable]
                placed[wire] = registers[key]
            else:
                placed[wire] = build.make(
                    Kind(op.kind), Sort(op.sort), tuple([placed[arg] for arg in op.args]), op.value
                )
    for register, stored, enable in delays:
        build.connect(register, build.ite(placed[enable], placed[stored], register))
    return build, placed
