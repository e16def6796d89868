"""The values, pragmas and comments of a RIF file, read a line at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.traces.reading.source import words_of
from lustre_py.traces.text import QUOTED

SECTIONS = ("inputs", "outputs", "locals")
VALUE_MARKS = {"outs": 1, "locs": 2}  # the section that each starts
Token = tuple[int, str, str]  # line, kind ("value", "comment", "newline" or a pragma), text

_VALUE = re.compile(rf"{QUOTED}|\S+")
_MARK = re.compile(r"#@|@#|#")
_BLOCK_END = re.compile(r"@#|#@")
_BEFORE_VALUES = re.compile(r"(outs|locs)\b|(step)(?:\s*\d+(?![^\s#])|\s*$)")
_WHOLE_LINE = re.compile(r"(inputs|outputs|locals|reset|step)\b")
_DECLARATION = re.compile(r'\s*(?:"([^"]*)"|([^\s:"#][^\s:"]*))\s*:\s*(\S+)')


def tokens_of(name: str, lines: Iterable[str]) -> Iterator[Token]:
    block: list[str] | None = None  # the words of a pragma or comment that spans lines
    opened = size = 0
    for number, line in enumerate(lines, 1):
        position = 0
        while position < len(line):
            mark = (_MARK if block is None else _BLOCK_END).search(line, position)
            before, position = (line[position : mark.start()], mark.end()) if mark else (line[position:], len(line))
            if block is not None:
                block += islice(words_of(before), limits.CELLS_IN_A_ROW + 1)
                size += len(before)
                if len(block) > limits.CELLS_IN_A_ROW or size > limits.LINE_CHARACTERS:
                    raise InputError(f"{name}, line {opened}: this `#@` is longer than a line may be")
                if mark:
                    word, _, rest = " ".join(block).partition(" ")
                    block = None
                    yield opened, word if word in SECTIONS else "comment", rest
                continue
            for value in (found[0] for found in _VALUE.finditer(before)) if '"' in before else words_of(before):
                yield number, "value", value
            if not mark:
                break
            if mark[0] != "#":
                block, opened, size = [], number, 0
            elif pragma := _BEFORE_VALUES.match(line, position):
                yield number, pragma[1] or pragma[2], ""
                position = pragma.end()
            else:
                yield _whole_line(name, number, line[position:])
                break
        yield number, "newline", ""
    if block is not None:
        raise InputError(f"{name}, line {opened}: this `#@` is never closed by `@#`")


def _whole_line(name: str, number: int, text: str) -> Token:
    pragma = _WHOLE_LINE.match(text)
    if not pragma:
        return number, "comment", text.strip()
    rest = text[pragma.end() :].strip()
    if pragma[1] not in SECTIONS and rest[:1] not in ("", "#"):
        raise InputError(
            f"{name}, line {number}: unexpected text after `#{pragma[1]}`",
            help="if this is a comment, put a blank after `#`",
        )
    return number, pragma[1], rest


def declarations(name: str, token: Token) -> list[tuple[str, str]]:
    """The name and type of each flow of a pragma such as `#inputs`."""
    line, kind, text = token
    flows, position = [], 0
    while found := _DECLARATION.match(text, position):
        flows.append((found[1] or found[2] or "", found[3]))
        position = found.end()
        if len(flows) > limits.CELLS_IN_A_ROW:
            raise InputError(f"{name}, line {line}: `#{kind}` declares more than {limits.CELLS_IN_A_ROW:,} flows")
    if text[position:].strip()[:1] not in ("", "#"):
        raise InputError(f"{name}, line {line}: `#{kind}` takes names with types", help='write them like "speed":real')
    return flows
