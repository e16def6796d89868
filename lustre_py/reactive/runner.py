"""Runs a machine on the cells of a trace. Run it with room for deep recursion."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, repeat
from typing import Any

from msgspec import Struct

from lustre_py.deadlines import checkpoint
from lustre_py.errors import InputError, LustreError, RunError, plural
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.machine.asynchronous import Asynchronous
from lustre_py.reactive.machine.values import UNDEFINED, Fault
from lustre_py.reactive.ports import NoValue, Shape
from lustre_py.reactive.terms import Line, LineKind
from lustre_py.traces.table import NIL

Cells = Sequence[Any]  # as in a `Table`
Locate = Callable[[str, int], str]  # a flow's name and a step, as a place in the user's file
_STEPS_BETWEEN_CHECKPOINTS = 16


class Steps(Struct, frozen=True):
    """If there is a `fault`, these are the steps before it."""

    count: int
    flows: dict[str, list[Any]]  # of the outputs, and of the `let`s that are shown
    claims: dict[Line, list[Any]]  # each `assume` and `check`
    live_cells: list[int]  # if they are counted
    fault: LustreError | None


class Runner:
    """One trace. After a fault it cannot go on."""

    def __init__(
        self, node: Executable, lets: Sequence[Line] = (), exact: bool = False, counting: bool = False
    ) -> None:
        self.node, self._counting = node, counting
        self._observed = [*lets, *(line for line in node.flows if line.kind != LineKind.LET)]
        self.machine = node.machine(self._observed, exact)

    def advance(self, inputs: Mapping[str, Cells], steps: int, locate: Locate | None = None) -> Steps:
        """`inputs` has a column for each flow of each input, and for any channels that are made at run time."""
        locate = locate or (lambda _name, step: f"step {step}")
        shapes, machine = [self.node.flows[line] for line in self._observed], self.machine
        converted = [(number, shape) for number, shape in enumerate(shapes) if type(shape) is not Shape]
        rows, live = list[list[Any]](), list[int]()
        fault: LustreError | None = None
        try:
            for row in machine.run(self._rows(inputs, steps, locate)):
                for number, shape in converted:  # now, since a signal inside the value will change
                    row[number] = shape.cells(row[number])
                if self._counting:
                    live.append(machine.live_cells())
                rows.append(row)
                if not len(rows) % _STEPS_BETWEEN_CHECKPOINTS:
                    checkpoint()
        except NoValue as missing:
            name = missing.flow.name
            fault = InputError(f"{locate(name, machine.steps)}: `{name}` has no value")
        except Fault as too_large:
            fault = RunError(f"{too_large}, at step {machine.steps - 1}", self.node.node.span)
        except LustreError as error:
            fault = error
        flows, claims = dict[str, list[Any]](), dict[Line, list[Any]]()
        for number, (line, shape) in enumerate(zip(self._observed, shapes)):
            if type(shape) is Shape:
                columns = [[NIL if row[number] is UNDEFINED else row[number] for row in rows]]
            else:
                columns = [[row[number][part] for row in rows] for part in range(len(shape.signals))]
            if line.kind in (LineKind.ASSUME, LineKind.CHECK):
                claims[line] = columns[0]
            else:
                flows |= {signal.name: column for signal, column in zip(shape.signals, columns)}
        return Steps(len(rows), flows, claims, live, fault)

    def _rows(self, inputs: Mapping[str, Cells], steps: int, locate: Locate) -> Iterator[Sequence[Any]]:
        values = [self._values(shape, inputs) for shape in self.node.inputs]
        rows = islice(zip(*values), steps) if values else repeat((), steps)
        declared = {signal.name for shape in self.node.inputs for signal in shape.signals}
        names = dict.fromkeys(channel_of(name) for name in inputs if name not in declared)
        late = {name: shape for name in names if (shape := self.node.channel(name))}
        if late and isinstance(self.machine, Asynchronous):
            events = zip(*[self._values(shape, inputs) for shape in late.values()])
            return _with_events(self.node, self.machine, rows, late, events, locate)
        return rows

    def _values(self, shape: Shape, inputs: Mapping[str, Cells]) -> Iterator[Any]:
        columns = [inputs.get(signal.name) or repeat(None) for signal in shape.signals]
        if type(shape) is Shape and isinstance(column := columns[0], list):
            kinds = set(map(type, column))
            if type(NIL) not in kinds and (self.node.is_asynchronous or type(None) not in kinds):
                return iter(column)
        return map(shape.event if self.node.is_asynchronous else shape.value, zip(*columns))


def channel_of(flow: str) -> str:
    """`point#1.%0` is a part of `point#1`."""
    family, mark, rest = flow.rpartition("#")
    return family + mark + rest.partition(".%")[0]


def _with_events(
    node: Executable,
    machine: Asynchronous,
    rows: Iterator[Sequence[Any]],
    late: Mapping[str, Shape],
    events: Iterator[Sequence[Any]],
    locate: Locate,
) -> Iterator[Sequence[Any]]:
    def deliver(name: str, value: Any) -> None:
        family, _, number = name.rpartition("#")
        signals, made = late[name].signals, machine.made[family]
        if int(number) > made:
            message = f"{locate(signals[0].name, machine.steps)}: an event for `{name}`, which is not made yet"
            raise InputError(
                message, help=f"before this step, the program has made {plural(made, 'channel')} `{family}`"
            )
        if (channel := machine.channels.get(name)) and channel.site:  # or else nothing waits for it any more
            if not node.channel_at(channel.site, name).reads_like(late[name]):
                raise RunError(f"another `chan` makes channels `{family}` of another type", channel.site.span)
            machine.fire(channel, value)

    for row, values in zip(rows, events):
        for name, value in zip(late, values):
            if value is not None:
                deliver(name, value)
        yield row
