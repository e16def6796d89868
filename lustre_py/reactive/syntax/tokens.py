"""Splits a file into declarations, each a list of tokens. One starts wherever a token stands in column 1."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from lustre_py.errors import ProgramError
from lustre_py.source import Source, Span


class Kind(Enum):
    NAME = auto()
    CAPITALISED = auto()
    NUMBER = auto()
    STRING = auto()
    SYMBOL = auto()
    FIELD = auto()  # `.x`
    END = auto()  # of a declaration


class Token(NamedTuple):
    kind: Kind
    text: str
    span: Span


_TOKEN = re.compile(
    r"""(?P<blank>\s+|--[^\n]*)|(?P<comment>\{-)
    |(?P<NAME>[^\W\d][\w']*)
    |(?P<NUMBER>[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?)
    |(?P<STRING>"(?:[^"\\\n]|\\.)*+")
    |(?P<FIELD>\.[^\W\d][\w']*)
    |(?P<SYMBOL><[*#@]>|::|\+\+|\|>|\|\||&&|[=/<>]=|[-=]>|[-+*/<>=\\(){}\[\],;:|\#])""",
    re.VERBOSE,
)
_COMMENT_MARK = re.compile(r"\{-|-\}")
_STRAY = {'"': "close the string on its line", "!": "write `not`, or `/=`", "&": "write `&&`", "%": "write `mod`"}
_STRAY |= {
    ".": "a field is `b.x`, and a real is `1.0`; to compose, write `\\x -> f (g x)`",
    "^": "write `x * x`, or `pow x 2.0`",
    "$": "write `f (g x)`",
    "`": "write `a div b`, or `f a b`",
}


def clipped(text: str) -> str:
    """For a message, since a name can be of any length."""
    return text if len(text) <= 40 else f"{text[:40]}..."


def declarations_of(source: Source) -> Iterator[list[Token]]:
    tokens: list[Token] = []
    for token in _tokens(source):
        in_column_one = source.text[token.span.start - 1 : token.span.start] in ("", "\n")
        if tokens and in_column_one and token.text not in (")", "}", "]"):
            yield _ended(tokens)
            tokens = []
        tokens.append(token)
    if tokens:
        yield _ended(tokens)


def _ended(tokens: list[Token]) -> list[Token]:
    last = tokens[-1].span
    return [*tokens, Token(Kind.END, "", Span(last.source, last.end, last.end))]


def _tokens(source: Source) -> Iterator[Token]:
    text, position = source.text, 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            stray = text[position]
            name = f"`{stray}`" if stray.isprintable() else f"character U+{ord(stray):04X}"
            raise ProgramError(f"unexpected {name}", Span(source, position, position + 1), _STRAY.get(stray, ""))
        span, position = Span(source, *found.span()), found.end()
        if found.lastgroup == "comment":
            position = _end_of_comment(span)
        elif found.lastgroup != "blank":
            yield Token(Kind.CAPITALISED if found[0][0].isupper() else Kind[str(found.lastgroup)], found[0], span)


def _end_of_comment(opening: Span) -> int:
    depth = 1
    for mark in _COMMENT_MARK.finditer(opening.source.text, opening.end):
        depth += 1 if mark[0] == "{-" else -1
        if not depth:
            return mark.end()
    raise ProgramError("this comment is never closed", opening, "end it with `-}`")
