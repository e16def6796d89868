"""The model's comments and source lines, as C comments."""

from __future__ import annotations

import re
import textwrap
from pathlib import PurePath

from lustre_py.comments import comment_above, comment_after, one_line
from lustre_py.source import Source, Span

WIDTH = 120
_LONGEST_QUOTE = 80


def safe(text: str) -> str:
    """It cannot end a comment, start one, continue its line or be a trigraph."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=[*/])|(?<=\?)(?=\?)", " ", printable).replace("\\", "|")


def comment(text: str) -> list[str]:
    """The lines of one comment; none if there is no text."""
    lines = [line for own in text.strip().split("\n") for line in textwrap.wrap(safe(own), WIDTH - 10) or [""]]
    if len(lines) == 1:
        return [f"/* {lines[0]} */"] if lines[0] else []
    return [f"/* {lines[0]}", *(f" * {line}".rstrip() for line in lines[1:]), " */"]


def file_name(source: Source) -> str:
    """Without its folder, so that the output is the same wherever the model lies."""
    return PurePath(source.name).name


def location(span: Span) -> str:
    return f"{file_name(span.source)}:{span.line}"


def above(span: Span) -> str:
    return comment_above(span.source.name, span.source.text, span.start)


def beside(span: Span) -> str:
    return comment_after(span.source.name, span.source.text, span.end)


def is_short(span: Span) -> bool:
    return span.end - span.start <= _LONGEST_QUOTE and span.source.text.find("\n", span.start, span.end) < 0


def quoted(span: Span) -> str:
    """Where it is, and its text. Of a long one, such as an automaton, only the start."""
    text = one_line(span)
    if len(text) > _LONGEST_QUOTE * 3 or text.startswith("automaton"):
        line_end = span.source.text.find("\n", span.start, span.end)
        text = one_line(Span(span.source, span.start, span.end if line_end < 0 else line_end))[:_LONGEST_QUOTE] + " ..."
    return f"{location(span)}: {text}"


def with_remark(line: str, text: str) -> list[str]:
    """The remark goes beside the line if it fits there, and else above."""
    lines = comment(text)
    return [f"{line} {lines[0]}"] if len(lines) == 1 and len(line) + len(lines[0]) < WIDTH - 4 else [*lines, line]
