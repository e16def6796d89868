"""The values, pragmas and comments of a RIF file, read a line at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from lustre_py.errors import InputError
from lustre_py.traces.text import QUOTED

SECTIONS = ("inputs", "outputs", "locals")
VALUE_MARKS = {"outs": 1, "locs": 2}  # the section that each starts
Token = tuple[int, str, str]  # line, kind ("value", "comment", "newline" or a pragma), text

_MARK = re.compile(r"#@|@#|#")
_BLOCK_END = re.compile(r"@#|#@")
_BEFORE_VALUES = re.compile(r"(outs|locs)\b|(step)(?:\s*\d+(?![^\s#])|\s*$)")
_WHOLE_LINE = re.compile(r"(inputs|outputs|locals|reset|step)\b")
_DECLARATION = re.compile(r'\s*(?:"([^"]*)"|([^\s:"#][^\s:"]*))\s*:\s*(\S+)')


def tokens_of(name: str, lines: Iterable[str]) -> Iterator[Token]:
    block: list[str] | None = None  # a pragma or comment that spans lines
    opened = 0
    for number, line in enumerate(lines, 1):
        while line:
            mark = (_MARK if block is None else _BLOCK_END).search(line)
            before, line = (line[: mark.start()], line[mark.end() :]) if mark else (line, "")
            if block is not None:
                block.append(before)
                if mark:
                    word, _, rest = " ".join(" ".join(block).split()).partition(" ")
                    block = None
                    yield opened, word if word in SECTIONS else "comment", rest
                continue
            for value in re.findall(rf"{QUOTED}|\S+", before) if '"' in before else before.split():
                yield number, "value", value
            if not mark:
                break
            if mark[0] != "#":
                block, opened = [], number
            elif pragma := _BEFORE_VALUES.match(line):
                yield number, pragma[1] or pragma[2], ""
                line = line[pragma.end() :]
            else:
                yield _whole_line(name, number, line)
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
    if text[position:].strip()[:1] not in ("", "#"):
        raise InputError(f"{name}, line {line}: `#{kind}` takes names with types", help='write them like "speed":real')
    return flows
