"""Writes value change dumps for waveform viewers: a step is a nanosecond, an instance a scope, nil `x`, absent `z`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from tempfile import SpooledTemporaryFile
from typing import Any
from urllib.parse import quote

from lustre_py.errors import UsageError
from lustre_py.flat.meaning import printable, to_float
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Signal
from lustre_py.traces.formats.json_format import description
from lustre_py.traces.table import NIL, Table, real_text

VERSION = 2
NIL_TEXT, ABSENT_TEXT = "(nil)", "(absent)"
EMPTY_TEXT = "(empty)"
_MARKS = {NIL_TEXT: "x", ABSENT_TEXT: "z"}
_CODE_LETTERS = [chr(number) for number in range(33, 127) if chr(number) not in "$#"]
_BYTES_IN_MEMORY = 1 << 20


def _word(text: str) -> str:
    """Makes a name safe for viewers, which read a colon as a bit range, a dot as a scope, and brackets as bits."""
    return re.sub(r"[^A-Za-z0-9_@#()]", "_", text.replace("[", "(").replace("]", ")")) or "_"


def _code(number: int) -> str:
    rest, letter = divmod(number, len(_CODE_LETTERS))
    return _CODE_LETTERS[letter] + (_code(rest - 1) if rest else "")


def _comment(keyword: str, record: dict[str, Any]) -> str:
    """A `$comment` with a JSON record, escaped so that it is one word and cannot hold `$end`."""
    text = json.dumps(record, separators=(",", ":")).replace(" ", r"\u0020").replace("$", r"\u0024")
    return f"$comment {keyword} {text} $end\n"


class _Wave:
    """How one flow is shown. That depends on all its values, which pass through `text` before anything is written."""

    def __init__(self, signal: Signal, node: str, number: int) -> None:
        self.signal, sort = signal, signal.type.sort
        self.scope = tuple(map(_word, [node or "trace", *filter(None, signal.instance.split("."))]))
        self.own_name = signal.name.removeprefix(signal.instance + ".")
        self.name = self.defined_name = ""
        self.code, self.defined_code = _code(2 * number), _code(2 * number + 1)
        self.has_gaps = self.is_exact = False
        self._defined = ""
        self.kind, self.width = ("wire", 1) if sort == BOOL else ("real", 64) if sort.is_real else ("integer", 64)
        if sort.is_word:
            # GTKWave shows only an `integer` in decimal, and takes its top bit for a sign.
            self.width = sort.bits if sort.is_signed else min(sort.bits + 1, 64)
        if signal.type.members or sort == Sort.TEXT:
            self._show_as_text()

    def _show_as_text(self) -> None:
        self.kind, self.width = "string", 1

    @property
    def needs_defined_wire(self) -> bool:
        """Whether gaps need a wire of their own: reals have no `x` or `z`, and GTKWave's integers blur them."""
        return self.has_gaps and self.kind in ("real", "integer")

    def text(self, cell: Any) -> str:
        if cell is None or cell is NIL:
            self.has_gaps = True
            return ABSENT_TEXT if cell is None else NIL_TEXT
        if self.signal.type.members:
            return quote(self.signal.type.members[cell], safe=":'")
        if self.signal.type.sort == Sort.TEXT:
            return quote(cell, safe=":',[]") or EMPTY_TEXT
        if self.signal.type.sort.is_real:
            if isinstance(cell, Fraction):
                self.is_exact = True
                if not _survives_as_double(cell):
                    self._show_as_text()
            return real_text(printable(self.signal.type.sort, cell))
        if not -(2**63) <= cell < 2**63:
            self._show_as_text()
        return str(int(cell))

    def change(self, text: str) -> str:
        mark = _MARKS.get(text)
        if self.kind == "string":
            return f"s{text} {self.code}\n"
        if self.kind == "wire":
            return f"{mark or text}{self.code}\n"
        if self.kind == "real":
            lines = f"r{'nan' if mark else text} {self.code}\n"
        else:
            lines = f"b{mark or format(int(text) % (1 << self.width), 'b')} {self.code}\n"
        if self.has_gaps and self._defined != (mark or "1"):
            self._defined = mark or "1"
            lines += f"{self._defined}{self.defined_code}\n"
        return lines


def _survives_as_double(value: Fraction) -> bool:
    return abs(value) < 10**300 and Fraction(f"{to_float(value):.15g}") == value


def _name_apart(waves: Sequence[_Wave]) -> None:
    taken = {wave.scope[:depth] for wave in waves for depth in range(2, len(wave.scope) + 1)}

    def free(scope: tuple[str, ...], wish: str) -> str:
        name, count = wish, 1
        while (*scope, name) in taken:
            count += 1
            name = f"{wish}_{count}"
        taken.add((*scope, name))
        return name

    # A name that needs no cleaning has the first claim to itself.
    for wave in sorted(waves, key=lambda wave: _word(wave.own_name) != wave.own_name):
        wave.name = free(wave.scope, _word(wave.own_name))
    for wave in waves:
        if wave.needs_defined_wire:
            wave.defined_name = free(wave.scope, f"{wave.name}_defined")


def _declarations(waves: Sequence[_Wave]) -> Iterator[str]:
    opened: tuple[str, ...] = ()
    for wave in sorted(waves, key=lambda wave: wave.scope):
        while wave.scope[: len(opened)] != opened:
            opened = opened[:-1]
            yield "$upscope $end\n"
        for name in wave.scope[len(opened) :]:
            yield f"$scope module {name} $end\n"
        opened = wave.scope
        yield f"$var {wave.kind} {wave.width} {wave.code} {wave.name} $end\n"
        if wave.defined_name:
            yield f"$var wire 1 {wave.defined_code} {wave.defined_name} $end\n"
    yield "$upscope $end\n" * len(opened)


class VcdWriter:
    """The header depends on the values, so the changes wait in a temporary file until the trace is complete."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        if batch:
            raise UsageError("a VCD file holds one trace", help="leave out --traces, or pick one trace of the batch")
        self._out, self._node, self._steps = out, node, 0
        self._waves = [_Wave(signal, node, number) for number, signal in enumerate(signals)]
        self._latest = [""] * len(signals)
        self._changes = SpooledTemporaryFile(_BYTES_IN_MEMORY, "w+", encoding="ascii")  # noqa: SIM115

    def write(self, table: Table) -> None:
        columns = [map(wave.text, column) for wave, column in zip(self._waves, table.columns)]
        lines = []
        for step, row in enumerate(zip(*columns), table.first_step):
            changed = [f"{number}={text}" for number, text in enumerate(row) if text != self._latest[number]]
            if changed:
                lines.append(f"{step} {' '.join(changed)}\n")
                self._latest = list(row)
        self._changes.write("".join(lines))
        self._steps = table.first_step + table.steps

    def close(self) -> None:
        _name_apart(self._waves)
        self._out.writelines(self._header())
        with self._changes as changes:
            changes.seek(0)
            for line in changes:
                step, *changed = line.split()
                pairs = (change.split("=") for change in changed)
                values = "".join(self._waves[int(number)].change(text) for number, text in pairs)
                self._out.write(f"#0\n$dumpvars\n{values}$end\n" if step == "0" else f"#{step}\n{values}")
        self._out.write(f"#{self._steps}\n")
        self._out.flush()

    def _header(self) -> Iterator[str]:
        yield f"$timescale 1 ns $end\n$version lsim-vcd {VERSION} $end\n"
        about = description([wave.signal for wave in self._waves], self._node)
        flows = about.pop("flows")
        exact = any(wave.is_exact for wave in self._waves)
        yield _comment("lsim-trace", about | {"steps": self._steps, "exact": exact})
        for wave, flow in zip(self._waves, flows):
            names = {"variable": wave.name, "defined": wave.defined_name}
            paths = {key: ".".join([*wave.scope, name]) for key, name in names.items() if name}
            yield _comment("lsim-flow", flow | paths)
        yield from _declarations(self._waves)
        yield "$enddefinitions $end\n"
