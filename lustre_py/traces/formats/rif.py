"""Verimag's Reactive Input Format: values separated by blanks, with pragmas that name and group them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from lustre_py import limits
from lustre_py.errors import InputError, plural
from lustre_py.flat.sorts import BOOL, REAL, Sort
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.formats.rif_syntax import SECTIONS, VALUE_MARKS, Token, declarations, tokens_of
from lustre_py.traces.reading.headers import find_columns
from lustre_py.traces.reading.source import Source, bounded_lines
from lustre_py.traces.sheet import Row, Sheet
from lustre_py.traces.table import Table, cell_texts, index_titles
from lustre_py.traces.text import quoted

VERSION = 2
_BATCH_MARK = "lsim-batch"
_MAY_SHAPE_THE_HEADER = re.compile(r"[@:]|inputs|outputs|locals|reset|lsim-")


class _Layout:
    """What the pragmas say of the whole file."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.declared: dict[str, list[tuple[str, str]]] = {}  # the name and type of each flow, by section
        self.version = 0  # of lsim's own files
        self.batch = False

    def learn(self, token: Token) -> None:
        line, kind, text = token
        if kind in SECTIONS:
            flows = declarations(self.name, token)
            if self.declared.setdefault(kind, flows) != flows:
                raise InputError(f"{self.name}, line {line}: this `#{kind}` differs from an earlier one")
        elif kind == "reset" or (kind, text) == ("comment", _BATCH_MARK):
            self.batch = True
        elif kind == "comment" and (stamp := re.fullmatch(r"lsim-rif (\d{1,9})", text)):
            self.version = int(stamp[1])
            if self.version > VERSION:
                raise InputError(f"{self.name} was written by a newer lsim (RIF version {stamp[1]})")


def read_rif(source: Source, wanted: Sequence[str]) -> Sheet:
    """Without an `#inputs` pragma, the values follow the order of the node's inputs."""
    name, piped = source.name, source.piped
    layout, source.streamed = _Layout(name), True
    if not piped:
        _survey(layout, bounded_lines(name, source.text()))
    tokens: Iterator[Token] = tokens_of(name, bounded_lines(name, source.text()))
    for token in tokens:
        if token[1] in ("value", "step", *VALUE_MARKS):
            tokens = chain([token], tokens)
            break
        layout.learn(token)
    if piped and layout.version == 1:  # which does not say at its start whether it is a batch
        held = list(tokens)
        for token in held:
            layout.learn(token)
        tokens, piped = iter(held), False
    layout.declared.setdefault("inputs", [(flow, "") for flow in wanted])
    names = [[flow for flow, _ in layout.declared.get(section, [])] for section in SECTIONS]
    if piped and wanted and not any(find_columns(names[1] + names[2], flow, names[0]) for flow in wanted):
        names = names[:1]  # so that a step need not wait for its outputs
    header = [*index_titles(layout.batch), *chain(*names)]
    steps = _Steps(layout, len(names), piped)
    rows = steps.rows(tokens)
    return Sheet(name, header, rows, ".", piped, row_word="line", remarks=steps.notes, ignores_unclocked=True)


def _survey(layout: _Layout, lines: Iterable[str]) -> None:
    """A first pass over a file, for pragmas that come after the first step."""
    sifted = (line if _MAY_SHAPE_THE_HEADER.search(line) else "" for line in lines)
    for token in tokens_of(layout.name, sifted):
        layout.learn(token)


class _Steps:
    """Groups values into steps. A row holds the first `shown` sections."""

    def __init__(self, layout: _Layout, shown: int, piped: bool) -> None:
        self.notes: list[str] = []
        self._layout, self._shown, self._piped = layout, shown, piped
        self._flows = [layout.declared.get(section, []) for section in SECTIONS]
        self._numbered = False
        self._trace = self._unnamed = 0
        self._clear()

    def _clear(self) -> None:
        self._values: list[list[Any]] = [[], [], []]
        self._line = 0  # where the step under way began
        self._section = 0
        self._answered = False

    def rows(self, tokens: Iterator[Token]) -> Iterator[Row]:
        for token in tokens:
            line, kind, text = token
            if kind == "value":
                if self._quits(text):
                    self._note_the_rest(line, tokens)
                    break
                if not self._numbered and self._flows[self._section] and self._is_full(self._section):
                    yield from self._finish()
                self._take(line, text)
            elif kind == "newline":
                if self._piped and self._line and not self._answered and self._is_ready():
                    self._answered = True
                    yield self._row()
                if not self._numbered and self._section and not self._flows[self._section]:
                    yield from self._finish()  # nothing else says how many values there are
            elif kind in VALUE_MARKS:
                if not self._numbered and self._values[VALUE_MARKS[kind]]:
                    yield from self._finish()
                self._section, self._line = VALUE_MARKS[kind], self._line or line
            elif kind == "step":
                yield from self._finish()
                self._numbered, self._line = True, line
            elif kind == "reset":
                yield from self._finish()
                if not self._layout.batch:
                    raise InputError(
                        f"{self._layout.name}, line {line}: `#reset` in a stream that began as one trace",
                        help=f"start the stream with `# {_BATCH_MARK}`, or give it as a file",
                    )
                self._trace += 1
            elif kind in SECTIONS and declarations(self._layout.name, token) != self._flows[SECTIONS.index(kind)]:
                raise InputError(f"{self._layout.name}, line {line}: `#{kind}` must come before the first step")
        if self._line and self._flows[0] and not any(self._values):
            self.notes.append(f"the last step (line {self._line}) has no values, and is left out")
        else:
            yield from self._finish()
        if self._unnamed:
            left_out = plural(self._unnamed, "value")
            self.notes.append(f"left out {left_out} of outputs or locals that it does not declare")

    def _is_full(self, section: int) -> bool:
        return len(self._values[section]) >= len(self._flows[section])

    def _is_ready(self) -> bool:
        return all(map(self._is_full, range(self._shown)))

    def _may_be_a_member(self) -> bool:
        """Whether the next value is declared as an enum, whose members may be called `q` or `absent`."""
        flows, position = self._flows[self._section], len(self._values[self._section])
        if self._is_full(self._section):
            flows, position = ([] if self._numbered else self._flows[0]), 0
        return bool(flows) and flows[position][1] not in ("", "bool", "int", "real")

    def _quits(self, text: str) -> bool:
        return text == "q" and (not self._values[0] or self._is_full(0)) and not self._may_be_a_member()

    def _note_the_rest(self, line: int, tokens: Iterator[Token]) -> None:
        rest = 0 if self._piped else sum(kind == "value" for _, kind, _ in tokens)
        if rest or self._piped:
            left_out = plural(rest, "value") if rest else "anything"
            self.notes.append(f"left out {left_out} after `q` (line {line})")

    def _take(self, line: int, text: str) -> None:
        self._line = self._line or line
        if self._section and not self._flows[self._section]:
            self._unnamed += 1
            return
        if len(self._values[self._section]) == limits.CELLS_IN_A_ROW:
            raise InputError(f"{self._layout.name}, line {self._line}: a step of over {limits.CELLS_IN_A_ROW:,} values")
        absent = text == "?" or (text == "absent" and not self._layout.version and not self._may_be_a_member())
        self._values[self._section].append(None if absent else text)

    def _finish(self) -> Iterator[Row]:
        if self._line:
            row = self._row()
            if not self._answered:
                yield row
        self._clear()

    def _row(self) -> Row:
        for given, flows, section in zip(self._values, self._flows, SECTIONS):
            if len(given) != len(flows) and (given or section == "inputs"):
                counts = f"{len(given)} values for {len(flows)} {section}"
                raise InputError(f"{self._layout.name}, line {self._line}: {counts}")
        cells: list[Any] = ["", self._trace] if self._layout.batch else [""]
        for given, flows in zip(self._values[: self._shown], self._flows):
            cells += given or [None] * len(flows)
        return self._line, cells


class RifWriter:
    """An absent value is `?`; `#reset` starts the next trace of a batch."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self._trace = out, 0
        self._is_input = [signal.role in (Role.INPUT, Role.CONSTANT, Role.CHOICE, Role.UNKNOWN) for signal in signals]
        out.write(f"# lsim-rif {VERSION}\n")
        if batch:
            out.write(f"# {_BATCH_MARK}\n")
        for word, is_input in (("inputs", True), ("outputs", False)):
            own = [signal for signal, flag in zip(signals, self._is_input) if flag == is_input]
            out.write(f"#{word} {' '.join(map(_declaration, own))}\n")

    def write(self, table: Table) -> None:
        if table.trace != self._trace:
            self.out.write("#reset\n")
        self._trace = table.trace
        columns = [
            cell_texts(signal.type, column, "?", _one_word) for signal, column in zip(table.signals, table.columns)
        ]
        for position, signal in enumerate(table.signals):
            if signal.type.sort == BOOL:
                columns[position] = [{"true": "t", "false": "f"}.get(text, text) for text in columns[position]]
        for step in range(table.steps):
            inputs, outputs = (
                [c[step] for c, flag in zip(columns, self._is_input) if flag == side] for side in (True, False)
            )
            self.out.write(f"#step {table.first_step + step + 1}\n{' '.join([*inputs, '#outs', *outputs])}\n")

    def close(self) -> None:
        self.out.flush()


def _one_word(text: str) -> str:
    """With nothing that would end a value or start a pragma."""
    return re.sub("[ #]", lambda found: f"\\u{ord(found[0]):04x}", quoted(text))


def _declaration(signal: Signal) -> str:
    plain = signal.type.sort.rational  # the format has one precision
    sort = "enum" if signal.type.members else plain if plain in (BOOL, REAL) else "int"
    sort = "string" if signal.type.sort == Sort.TEXT else sort
    return '"{}":{}'.format(signal.name.replace('"', "'"), sort)
