"""Verimag's Reactive Input Format: values separated by blanks, with pragmas that name and group them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from lustre_py.errors import InputError
from lustre_py.flat.circuit import BOOL, REAL
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.sheet import Row, Sheet
from lustre_py.traces.table import Table, cell_texts

VERSION = 1
_SECTIONS = {"inputs": 0, "outputs": 1, "locals": 2}
_VALUE_MARKS = {"outs": 1, "locs": 2}
_DECLARATION = re.compile(r'(?:"([^"]*)"|([^\s:"]+))\s*:\s*\S+')
_Token = tuple[int, str, str]  # line, kind ("value" or a pragma), text


def _tokens(lines: Iterable[str]) -> Iterator[_Token]:
    block: list[str] | None = None  # a pragma or comment that spans lines
    for number, line in enumerate(lines, 1):
        while line:
            if block is not None:
                inside, *after = re.split(r"@#|#@", line, maxsplit=1)
                block.append(inside)
                line = "".join(after)
                if after:
                    word, _, rest = " ".join(" ".join(block).split()).partition(" ")
                    block = None
                    yield number, word if word in _SECTIONS else "comment", rest
                continue
            values, mark, line = (*re.split(r"(#@|@#|#)", line, maxsplit=1), "", "")[:3]
            yield from ((number, "value", value) for value in values.split())
            pragma = re.match(r"(inputs|outputs|locals|outs|locs|step|reset)\b", line)
            if len(mark) == 2:
                block = []
            elif pragma and pragma[1] in _VALUE_MARKS:
                yield number, pragma[1], ""
                line = line[pragma.end() :]
            else:
                yield number, pragma[1] if pragma else "comment", line[pragma.end() if pragma else 0 :].strip()
                line = ""


def read_rif(name: str, lines: Iterable[str], wanted: Sequence[str]) -> Sheet:
    """Without an `#inputs` pragma, the values follow the order of the node's inputs."""
    tokens = list(_tokens(lines))
    sections: list[list[str]] = [[], [], []]
    for _, kind, text in tokens:
        if kind in _SECTIONS:
            sections[_SECTIONS[kind]] = [quoted or bare for quoted, bare in _DECLARATION.findall(text)]
        elif kind == "comment" and (stamp := re.fullmatch(r"lsim-rif (\d{1,9})", text)) and int(stamp[1]) > VERSION:
            raise InputError(f"{name} was written by a newer lsim (RIF version {stamp[1]})")
    if not any(kind == "inputs" for _, kind, _ in tokens):
        sections[0] = list(wanted)
    batch = any(kind == "reset" for _, kind, _ in tokens)
    header = ["step", *["trace"] * batch, *chain(*sections)]
    return Sheet(name, header, _rows(name, tokens, sections, batch), ".", row_word="line")


def _rows(name: str, tokens: list[_Token], sections: list[list[str]], batch: bool) -> Iterator[Row]:
    values: list[list[Any]] = [[], [], []]
    line = trace = section = 0  # `line` is where the step under way began, or 0
    numbered = any(kind == "step" for _, kind, _ in tokens)
    for number, kind, text in [*tokens, (0, "step", "")]:
        ends = kind == "value" and text == "q" and len(values[0]) in (0, len(sections[0]))
        full = kind == "value" and not numbered and len(values[section]) == len(sections[section]) and bool(sections[0])
        if line and (kind in ("step", "reset") or full or ends):
            for given, declared, word in zip(values, sections, _SECTIONS):
                needed = word == "inputs" or (given and declared)
                # A log may end with the number of a step that never came.
                if needed and len(given) != len(declared) and (number or any(values)):
                    raise InputError(f"{name}, line {line}: {len(given)} values for {len(declared)} {word}")
            if any(values) or not sections[0]:
                padded = [
                    (given + [None] * len(declared))[: len(declared)] for given, declared in zip(values, sections)
                ]
                yield line, ["", *[trace] * batch, *chain(*padded)]
            values, line, section = [[], [], []], 0, 0
        if ends:
            return
        trace += kind == "reset"
        section = _VALUE_MARKS.get(kind, section)
        line = line or number * (kind in ("step", "value"))
        values[section] += [None if text == "absent" else text] if kind == "value" else []


class RifWriter:
    """An absent value is `_`; `#reset` starts the next trace of a batch."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self._trace = out, 0
        self._is_input = [signal.role in (Role.INPUT, Role.CONSTANT, Role.CHOICE, Role.UNKNOWN) for signal in signals]
        out.write(f"# lsim-rif {VERSION}\n")
        for word, is_input in (("inputs", True), ("outputs", False)):
            own = [signal for signal, flag in zip(signals, self._is_input) if flag == is_input]
            out.write(f"#{word} {' '.join(map(_declaration, own))}\n")

    def write(self, table: Table) -> None:
        self.out.write("#reset\n" * (table.trace != self._trace))
        self._trace = table.trace
        columns = [cell_texts(signal.type, column, "_") for signal, column in zip(table.signals, table.columns)]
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


def _declaration(signal: Signal) -> str:
    sort = "enum" if signal.type.members else signal.type.sort if signal.type.sort in (BOOL, REAL) else "int"
    return '"{}":{}'.format(signal.name.replace('"', "'"), sort)
