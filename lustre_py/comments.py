"""Tells comments from code, in text that need not parse."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from functools import lru_cache, reduce

from lustre_py.source import Span

# An annotation is code.
_LUSTRE = re.compile(
    r"""'\\?.'|"[^"\n]*"|--(?![%@!]).*|//.*|\(\*(?![%@!])(?s:.*?)(?:\*\)|\Z)|/\*(?![%@!])(?s:.*?)(?:\*/|\Z)"""
)
# An atomic group, since Python before 3.11.5 matches a possessive group wrongly.
_NESTED = reduce(lambda inner, _: rf"\(\*(?>(?:{inner}|(?!\*\))(?s:.))*)(?:\*\)|\Z)", range(8), r"(?!)")
_HEPTAGON = re.compile(rf"{_NESTED}|{_LUSTRE.pattern}")
_REACTIVE = re.compile(r'"(?:[^"\\\n]|\\.)*"|--.*|\{-(?s:.*?)(?:-\}|\Z)')
_MARKS = re.compile(r"\A\s*(?:--+|//+|[(/]\*+|\{-)[ ]?|\s*(?:\*+[)/]|-\})\s*\Z")


def _pattern(path: str) -> re.Pattern[str]:
    name = path.lower()
    return _REACTIVE if name.endswith(".frp") else _HEPTAGON if name.endswith((".ept", ".epi")) else _LUSTRE


@lru_cache(maxsize=16)
def code_of(path: str, text: str) -> str:
    """The text with blanks for its comments and strings."""
    return _pattern(path).sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def one_line(span: Span) -> str:
    """Without its comments, which would swallow the lines after them."""
    text = span.source.text[span.start : span.end]
    return " ".join(
        _pattern(span.source.name).sub(lambda found: found[0] if found[0][0] in "\"'" else " ", text).split()
    )


def is_in_comment(path: str, text: str, offset: int) -> bool:
    """Whether an offset is inside a comment or a string."""
    return any(
        found.start() < offset < found.end() + found[0].startswith(("--", "//"))
        for found in _pattern(path).finditer(text)
    )


@lru_cache(maxsize=16)
def _comments(path: str, text: str) -> list[re.Match[str]]:
    return [found for found in _pattern(path).finditer(text) if found[0][0] not in "\"'"]


def _words(comment: re.Match[str]) -> str:
    return "\n".join(line.strip() for line in _MARKS.sub("", comment[0]).split("\n"))


def comment_above(path: str, text: str, offset: int) -> str:
    """The comments that have the lines just above this one to themselves."""
    top, parts, comments = text.rfind("\n", 0, offset) + 1, list[str](), _comments(path, text)
    for number in reversed(range(bisect_right(comments, top, key=re.Match.end))):
        found = comments[number]
        line_start, gap = text.rfind("\n", 0, found.start()) + 1, text[found.end() : top]
        if gap.strip() or gap.count("\n") != 1 or text[line_start : found.start()].strip():
            break
        parts.append(_words(found))
        top = line_start
    return "\n".join(reversed(parts)).strip()


def comment_after(path: str, text: str, offset: int) -> str:
    """The first comment that starts further along this line."""
    comments = _comments(path, text)
    number = bisect_left(comments, offset, key=re.Match.start)
    is_on_line = number < len(comments) and text.find("\n", offset, comments[number].start()) < 0
    return _words(comments[number]).strip() if is_on_line else ""
