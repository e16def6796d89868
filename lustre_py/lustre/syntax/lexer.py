"""Splits source text into tokens. Annotations such as `--%PROPERTY` become tokens, other comments vanish."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cache

from msgspec import Struct

from lustre_py import limits
from lustre_py.durations import period_at
from lustre_py.errors import Diagnostic, ProgramError, did_you_mean
from lustre_py.source import Source, Span

# Every dialect reserves these. Any other keyword is an ordinary name that the parser recognises in context.
RESERVED = frozenset(
    {"and", "assert", "bool", "const", "div", "else", "false", "function", "if", "int", "let", "mod", "node"}
    | {"not", "or", "pre", "real", "returns", "tel", "then", "true", "type", "var", "xor"}
)
_KNOWN_ANNOTATIONS = ("PROPERTY", "MAIN")
_IGNORED_ANNOTATIONS = ("IVC", "REALIZABLE")  # no part of the grammar; analyses read them from the text

_NAMES_TO_A_SEMICOLON = re.compile(r"\s*[\w~!.]+(?:\s*,\s*[\w~!.]+)*\s*;")
_SYMBOLS = ("->", "=>", "<=", ">=", "<>", "<<", ">>", ":=", "..", ".%", "&&", "||", "**", "*)", "*/")
NUMBER = r"""0[xX](?:[\da-fA-F]+(?:\.(?!\.)[\da-fA-F]*)?|\.[\da-fA-F]+)(?:[pP][+-]?\d+)?
    |(?<=\.%)\d+|(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?
    |'(?:[ -&(-\[\]-~]|\\(?:['"?\\abefnrtv]|[0-7]{1,3}|x[\da-fA-F]{1,2}))'
"""
_LAST_ASCII = 127
_ESCAPES = dict(zip("abefnrtv", "\a\b\x1b\f\n\r\t\v"))
_LUSTREC_CLAUSES = ("requires", "ensures", "observer", "behavior", "contract", "assume", "guarantee", "guarantees")
ANNOTATION = rf"""(?:--|\(\*|/\*)
    (?:%[ ]?[A-Za-z]\w*|@[A-Za-z]\w*|![ \t]*(?:PROPERTY|MAIN)\b|@\s+(?:{"|".join(_LUSTREC_CLAUSES)})\b)
"""
_TOKEN = r"""\s*(?:
      (?P<added>ADDED)
    | (?P<name>(?:::)?[A-Za-z_~][\w~!']*(?:::[A-Za-z_]\w*)*)
    | (?P<annotation>ANNOTATION)
    | (?P<comment>(?:--|//)[^\n]*|%[A-Za-z_]\w*[ ]*:[^%\n]*%)
    | (?P<block>\(\*|/\*)
    | (?P<number>NUMBER)
    | (?P<symbol>SYMBOLS|[-+*/=<>()\[\]{},;:.^|\#!%])
    | (?P<string>"[^"\n]*"|"[^";]*")
    | (?P<end>\x1a?\s*\Z)
    | (?P<stray>.))"""


class Lexicon(Struct, frozen=True):
    """How a dialect's symbols differ. Each of `added` is a pattern, tried before all else."""

    added: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()


@cache
def _pattern(lexicon: Lexicon) -> re.Pattern[str]:
    symbols = "|".join(re.escape(symbol) for symbol in _SYMBOLS if symbol not in lexicon.removed)
    text = _TOKEN.replace("NUMBER", NUMBER).replace("ANNOTATION", ANNOTATION).replace("SYMBOLS", symbols)
    text = text.replace("ADDED", "|".join(lexicon.added) or "(?!)")
    return re.compile(text, re.VERBOSE | re.ASCII)


class Token(Struct, frozen=True, gc=False):
    kind: str  # name, number, string, stray, end, @PROPERTY, @MAIN, @contract, @end, or the text itself
    text: str
    start: int
    end: int


def tokenize(source: Source, warnings: list[Diagnostic], lexicon: Lexicon) -> list[Token]:
    text, position, match = source.text, 0, _pattern(lexicon).match
    tokens: list[Token] = []
    closer = ""  # of the block annotation that is open
    while True:
        found = match(text, position)
        assert found and found.lastgroup
        group = found.lastgroup
        start, position = found.span(group)
        word = found[group]
        if group == "name":
            tokens.append(Token(word if word in RESERVED else group, word, start, position))
        elif group == "symbol" and closer and word == closer[-2:]:
            if closer.startswith("@"):
                tokens.append(Token("@end", word, start, position))
            closer = ""
        elif group in ("symbol", "number", "string"):
            tokens.append(Token(word if group == "symbol" else group, word, start, position))
        elif group == "added":
            tokens.append(Token(spelling := " ".join(word.split()), spelling, start, position))
        elif group == "block":
            position = _comment_end(source, start)
        elif group == "annotation":
            name, in_block = word[3:].strip(), not word.startswith("--")
            if is_read(word):
                tokens.append(Token(f"@{name}", word, start, position))
                if in_block:
                    closer = ("@" if name == "contract" else "") + ("*)" if word[0] == "(" else "*/")
                continue
            warnings += about_unread(Span(source, start, position))
            position = _comment_end(source, start)
            if (
                name in _IGNORED_ANNOTATIONS
                and not in_block
                and (rest := _NAMES_TO_A_SEMICOLON.match(text, found.end()))
            ):
                position = max(position, rest.end())
        elif group == "end":
            tokens += [Token("end", "", start, start)] * 4  # so that looking ahead needs no bounds check
            return tokens
        elif group == "stray" and not word.isspace():
            tokens.append(Token(group, word, start, position))


def is_read(annotation: str) -> bool:
    """Of a match of `ANNOTATION`."""
    if annotation[2] == "@":
        return annotation[1:] == "*@contract"
    return (annotation[3:].strip() if annotation[2] == "%" else annotation[3:]) in _KNOWN_ANNOTATIONS


def about_unread(annotation: Span) -> list[Diagnostic]:
    word = " ".join(annotation.text.split())
    name = word[3:].strip()
    if name == "PERIOD" and word[2] == "%":  # the loader reads it
        warning = Diagnostic("warning", "this is no period, so it is ignored", annotation, "write `--%PERIOD 10 ms;`")
        return [] if period_at(annotation) else [warning]
    is_lustrec = name in _LUSTREC_CLAUSES or word[2] == "!"
    hint = "`--dialect lustrec` reads it" if is_lustrec else did_you_mean(name, [*_KNOWN_ANNOTATIONS, "PERIOD"])
    warning = Diagnostic("warning", f"unknown annotation `{word}` is ignored", annotation, hint)
    return [] if name in _IGNORED_ANNOTATIONS else [warning]


def _comment_end(source: Source, start: int) -> int:
    closer = {"-": "\n", "(": "*)", "/": "*/"}[source.text[start]]
    end = source.text.find(closer, start + 2)
    if end < 0 and closer != "\n":
        raise ProgramError("this comment is never closed", Span(source, start, start + 2), f"end it with `{closer}`")
    return len(source.text) if end < 0 else end + len(closer)


def number_value(span: Span) -> int | Fraction:
    """The exact value of a numeric literal, or the code of a character."""
    if span.source.text[span.start] == "'":
        if (code := _character_code(span.source.text[span.start + 1 : span.end - 1])) > _LAST_ASCII:
            raise ProgramError(
                "a character outside ASCII has a sign that depends on the machine", span, "write a number"
            )
        return code
    text = span.text.lower()
    hexadecimal = text.startswith("0x")
    digits, _, exponent = text.removeprefix("0x").partition("p" if hexadecimal else "e")
    if len(text) > limits.NUMBER_DIGITS or abs(int(exponent or 0)) > limits.NUMBER_DIGITS:
        raise ProgramError(f"this number has more than {limits.NUMBER_DIGITS:,} digits", span)
    whole, point, fraction = digits.partition(".")
    radix = 16 if hexadecimal else 10
    mantissa = int(whole + fraction, radix)
    if not point and not exponent:
        return mantissa
    return Fraction(mantissa, radix ** len(fraction)) * Fraction(2 if hexadecimal else 10) ** int(exponent or 0)


def _character_code(written: str) -> int:
    if len(written) == 1:
        return ord(written)
    if written[1] == "x":
        return int(written[2:], 16)
    return int(written[1:], 8) if written[1].isdigit() else ord(_ESCAPES.get(written[1], written[1]))
