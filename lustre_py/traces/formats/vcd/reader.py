"""Reads a value change dump as a sheet. Another tool's dump is sampled at each change of an input."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from lustre_py.errors import InputError, plural
from lustre_py.traces.formats.vcd.own import read_own
from lustre_py.traces.formats.vcd.probes import Finder, Probe, whole
from lustre_py.traces.formats.vcd.syntax import Dump
from lustre_py.traces.formats.vcd.values import UNKNOWN, as_boolean
from lustre_py.traces.reading.headers import find_columns
from lustre_py.traces.sheet import Pauses, Row, Sheet
from lustre_py.traces.table import NIL


def read_vcd(
    name: str,
    lines: Iterable[str],
    wanted: Sequence[str],
    inputs: Sequence[str] | None = None,
    has_channels: bool = False,
    titles_of: Mapping[str, str] = {},
) -> Sheet:
    """`inputs` are the wanted names whose changes make a step: by default, all. Wanting none gives every signal.

    With `has_channels`, a signal with a name like `field#1` is an input too. `titles_of` is from --column.
    """
    dump = Dump(name, lines)
    if mark := re.fullmatch(r"lsim-vcd (\d{1,9})", dump.version):
        return read_own(dump, int(mark[1]), bool(wanted))
    if not dump.variables:
        raise InputError(f"{name} declares no signal")
    if has_channels:
        channels = [variable.name for variable in dump.variables if re.search(r"#\d", variable.name)]
        wanted, inputs = [*wanted, *channels], [*(inputs or ()), *channels]
    finder = Finder(dump, wanted, {title: flow for flow, title in titles_of.items()})
    columns = [(title, probe) for title in dict.fromkeys(wanted) if (probe := finder.find(title))]
    titles = [title for title, _ in columns]
    own_times = find_columns([*titles, *(variable.name for variable in dump.variables if not wanted)], "time")
    timed = dump.timescale is not None and not own_times
    given = [*titles, *(title for title in wanted if timed and find_columns(["time"], title))]
    inputs = wanted if inputs is None else inputs
    watched = [position for position, title in enumerate(titles) if title in inputs]
    if not watched or any(title not in given for title in inputs):
        # Any signal may yet be taken for an input, so no change can be passed over.
        others = _by_path(dump) if wanted else _by_short_name(dump)
        columns += [(title, probe) for title, probe in others if title not in titles]
        watched = list(range(len(columns)))
    notes, pauses = list[str](), Pauses()
    probes = [probe for _, probe in columns]
    rows = _rows(dump, probes, watched, timed, notes, pauses)
    if not wanted:
        is_bit = [variable.width == 1 for variable in dump.variables]
        rows = _with_booleans(rows, [False, *is_bit] if timed else is_bit)
    header = (["time"] if timed else []) + [title for title, _ in columns]
    return Sheet(name, header, rows, ".", row_word="line", remarks=notes, pauses=pauses)


def _by_path(dump: Dump) -> list[tuple[str, Probe]]:
    return [(variable.path, whole(variable)) for variable in dump.variables]


def _by_short_name(dump: Dump) -> list[tuple[str, Probe]]:
    """Every variable, under its short name if that is unique. A vector is unsigned, as viewers show it."""
    uses = Counter(variable.name for variable in dump.variables)
    uses.update(["step", "trace"])  # a sheet keeps these titles for its counters
    columns = []
    for variable in dump.variables:
        probe = whole(variable)
        title = variable.name if uses[variable.name] == 1 else variable.path
        columns.append((title, replace(probe, signed=bool(probe.signed))))
    return columns


def _with_booleans(rows: Iterator[Row], is_bit: Sequence[bool]) -> Iterator[Row]:
    for line, cells in rows:
        yield line, [as_boolean(cell) if bit and cell is not NIL else cell for cell, bit in zip(cells, is_bit)]


def _rows(
    dump: Dump, probes: Sequence[Probe], watched: Sequence[int], timed: bool, notes: list[str], pauses: Pauses
) -> Iterator[Row]:
    values = {code: UNKNOWN for probe in probes for code in probe.codes}
    events = {variable.code for variable in dump.variables if variable.kind == "event" and variable.code in values}
    watched_events = events.intersection(code for position in watched for code in probes[position].codes)
    at_rest = dict.fromkeys(events, "b0")
    latest: list[Any] | None = None
    showing = defaultdict[str, defaultdict[Probe, list[int]]](lambda: defaultdict(list))  # aliases share a cell
    for position, probe in enumerate(probes):
        for code in probe.codes:
            showing[code][replace(probe, path="")].append(position)
    cells: list[Any] = [NIL] * len(probes)

    def change(changes: dict[str, str]) -> list[Any]:
        values.update(changes)
        for probe, positions in {p: at for code in changes for p, at in showing[code].items()}.items():
            cell = probe.cell(values)
            for position in positions:
                cells[position] = cell
        return [cells[position] for position in watched]

    def nil_row(line: int, time: int) -> Row:
        return line, [*([_seconds(dump, time)] if timed else []), *(NIL for _ in probes)]

    undefined = unchanged = done = 0
    for moment in dump.moments(values):
        if moment.pause:
            line, time = moment.pause
            if timed and not pauses.found:
                pauses.since = float(_seconds(dump, time))
            pauses.found.append((done, line))
            if pauses.as_nil_row or (pauses.at_the_ends and not done):
                yield nil_row(line, time)
                latest, done = [], done + 1
        if moment.is_off:
            break
        sample = change(at_rest | moment.values)
        if latest is None and all(cell is NIL for cell in sample):
            undefined += 1
        elif sample == latest and watched_events.isdisjoint(moment.values):
            unchanged += 1
        else:
            yield moment.line, [_seconds(dump, moment.time), *cells] if timed else list(cells)
            latest, done = change(at_rest) if events else sample, done + 1
    if latest is None:
        raise dump.fault("the file ends before any signal that is read has a value")
    if pauses.at_the_ends and pauses.found and pauses.found[-1][0] == done:
        yield nil_row(moment.line, moment.time)
    if undefined:
        notes.append(f"no step for {plural(undefined, 'time')} before any input has a value")
    if unchanged:
        notes.append(f"no step for {plural(unchanged, 'time')} at which no input changes")
    if dump.pauses:
        effect = f", so the state after line {pauses.found[0][1]} is not known" if pauses.found else ""
        notes.append(f"no step for what happened in {plural(dump.pauses, 'pause')} (`$dumpoff`){effect}")
    if dump.ends_in_a_word:
        notes.append("its last line has no end, so it may be cut short")


def _seconds(dump: Dump, time: int) -> str:
    multiple, exponent = dump.timescale or (1, 0)
    return format(Decimal(f"{time * multiple}e{exponent}"), "f")
