"""Orders flows into rows, grouped under their clocks, with nested clocks as nested groups."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.traces.trace import Column

_CLOCK_HEIGHT, _LOGIC_HEIGHT, _NUMBER_HEIGHT, _OVERLAY_HEIGHT = 0.27, 0.36, 0.72, 1.7
LEGEND_PITCH = 0.19


class Row(Struct, frozen=True):
    """A flow, or the heading of a clock. Positions are in inches from the top."""

    label: str
    depth: int
    top: float
    height: float
    column: Column | None  # for a heading, some flow on exactly that clock
    group_bottom: float | None = None  # set for headings
    overlaid: Sequence[Column] = ()  # the flows that share this row's axis


def arrange(columns: Sequence[Column], batch: bool, overlays: Sequence[Sequence[Column]] = ()) -> list[Row]:
    """An overlay stands where its first flow would."""
    groups: dict[tuple[str, ...], list[Column]] = {(): []}
    led = {overlay[0].signal.name: overlay for overlay in overlays}
    taken = {column.signal.name for overlay in overlays for column in overlay} - led.keys()
    for column in (column for column in columns if column.signal.name not in taken):
        clock = column.signal.clock
        for depth in range(1, len(clock) + 1):
            groups.setdefault(clock[:depth], [])
        groups[clock].append(column)
    order = {clock: number for number, clock in enumerate(groups)}
    rows: list[Row] = []
    headings: list[tuple[tuple[str, ...], int]] = []
    bottoms: dict[tuple[str, ...], float] = {}
    top = 0.0
    for clock in sorted(groups, key=lambda c: [order[c[:depth]] for depth in range(1, len(c) + 1)]):
        if clock:
            top += 0.06
        headings.append((clock, len(rows)))
        label = f"when {clock[-1]}" if clock else "base clock"
        rows.append(Row(label, len(clock), top, _CLOCK_HEIGHT, next(iter(groups[clock]), None)))
        top += _CLOCK_HEIGHT
        for column in groups[clock]:
            is_logic = column.signal.type.sort in (BOOL, Sort.TEXT) or column.signal.type.members
            height = _NUMBER_HEIGHT if not is_logic else _LOGIC_HEIGHT * (1.5 if batch else 1)
            shared = led.get(column.signal.name, ())
            height = max(_OVERLAY_HEIGHT, LEGEND_PITCH * (len(shared) + 1)) if shared else height
            label = max((other.signal.name for other in shared), key=len, default=column.signal.name)
            rows.append(Row(label, len(clock), top, height, column, None, shared))
            top += height
        bottoms |= {clock[:depth]: top for depth in range(len(clock) + 1)}
    for clock, position in headings:
        rows[position] = replace(rows[position], group_bottom=bottoms[clock])
    return rows
