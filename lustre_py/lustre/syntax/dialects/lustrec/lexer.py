"""lustrec's tokens. Its comments nest, a name ends before `!=`, and a specification may be one line long."""

from __future__ import annotations

import re

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.syntax.lexer import NUMBER, RESERVED, Token
from lustre_py.source import Source, Span

_CLAUSES = "requires|ensures|observer|behavior|contract|assume|guarantees?|mode|import|var|const"
_COMMENT = r"--[^\n]*\n|\(\*(?:[^*]|\*(?!\)))*\*\)"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<name>(?:::)?[A-Za-z_]\w*(?:::[A-Za-z_]\w*)*)
    | (?P<specification>(?:--@[ \t]*|[(/]\*@(?:\s|{_COMMENT})*)(?:contract\b|(?=(?:{_CLAUSES})\b)))
    | (?P<marker>(?:--|\(\*|/\*)[%!][ \t]*(?:PROPERTY|MAIN)\b)
    | (?P<annotation>(?:--|\(\*|/\*)(?:%[ ]?[A-Za-z]|@[ \t]*[A-Za-z]|!\s*[\w/]+\s*:)|[(/]\*@\s*[A-Za-z(])
    | (?P<comment>--|\(\*|/\*)
    | (?P<number>{NUMBER})
    | (?P<symbol>\#open\b|->|=>|<=|>=|<>|!=|&&|\|\||\*\)|\*/|[-+*/=<>()\[\]{{}},;:.^])
    | (?P<string>"[^"\n]*"|"[^";]*")
    | (?P<end>\x1a?\s*\Z)
    | (?P<stray>.))""",
    re.VERBOSE | re.ASCII,
)
_CLOSERS = {"-": "\n", "(": "*)", "/": "*/"}
_NESTING = re.compile(r"\(\*|\*\)")
_WITHOUT_EFFECT = re.compile(r"..(?:!\s*/inlining/[^;]*;\s*(?:\*[)/])?$|%\s?(?:IVC|REALIZABLE)\b)")
_SHOWN = 60  # characters of an annotation


def tokenize(source: Source, warnings: list[Diagnostic]) -> list[Token]:
    text, position, tokens = source.text, 0, list[Token]()
    closer, in_specification, limit = "", False, len(text)  # a specification of one line ends at `limit`
    while True:
        found = _TOKEN.match(text, position, limit)
        assert found and found.lastgroup
        group = found.lastgroup
        (start, position), word = found.span(group), found[group]
        if group == "end" and closer != "\n":
            return tokens + [Token("end", "", start, start)] * 4
        if group == "end" or word == closer:
            if in_specification:
                tokens.append(Token("@end", word or "the end of the line", start, position))
            closer, in_specification, limit = "", False, len(text)
        elif group == "specification":
            tokens.append(Token("@contract", word.strip(), start, position))
            closer, in_specification = _CLOSERS[word[0]], True
            limit = _comment_end(source, start) if closer == "\n" else limit
        elif group == "marker":
            tokens.append(Token("@" + word[3:].strip(), word, start, position))
            closer = closer if word[0] == "-" else _CLOSERS[word[0]]
        elif group in ("annotation", "comment"):
            position = min(_comment_end(source, start), limit)
            if group == "annotation" and not _WITHOUT_EFFECT.match((span := Span(source, start, position)).text):
                shown = span.text if len(span.text) <= _SHOWN else span.text[:_SHOWN] + "..."
                warnings.append(Diagnostic("warning", f"unknown annotation `{shown}` is ignored", span))
        elif not word.isspace():
            tokens.append(Token(word if group == "symbol" or word in RESERVED else group, word, start, position))


def _comment_end(source: Source, start: int) -> int:
    text, closer, depth = source.text, _CLOSERS[source.text[start]], 0
    if closer == "*)":
        for mark in _NESTING.finditer(text, start):
            depth += -1 if mark[0] == closer else 1
            if not depth:
                return mark.end()
    elif (end := text.find(closer, start + 2)) >= 0:
        return end if closer == "\n" else end + len(closer)
    elif closer == "\n":
        return len(text)
    hint = f"end it with `{closer}`" + ("; in lustrec, comments nest" if closer == "*)" else "")
    raise ProgramError("this comment is never closed", Span(source, start, start + 2), hint)
