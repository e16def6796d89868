"""Tells comments from code, in text that need not parse."""

from __future__ import annotations

import re
from functools import lru_cache, reduce

from lustre_py.lsp.files import is_reactive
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
    return _REACTIVE if is_reactive(path) else _HEPTAGON if path.lower().endswith((".ept", ".epi")) else _LUSTRE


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


def comment_above(path: str, text: str, offset: int) -> str:
    """The comments that have the lines just above this one to themselves."""
    top, parts = text.rfind("\n", 0, offset) + 1, list[str]()
    for found in reversed(list(_pattern(path).finditer(text, 0, top))):
        line_start, gap = text.rfind("\n", 0, found.start()) + 1, text[found.end() : top]
        if found[0][0] in "\"'" or gap.strip() or gap.count("\n") != 1 or text[line_start : found.start()].strip():
            break
        parts.append("\n".join(line.strip() for line in _MARKS.sub("", found[0]).split("\n")))
        top = line_start
    return "\n".join(reversed(parts)).strip()
