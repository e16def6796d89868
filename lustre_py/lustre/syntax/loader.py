"""Parses a Lustre file and those that it includes."""

from __future__ import annotations

import os

from msgspec import Struct

from lustre_py.errors import Diagnostic
from lustre_py.includes import Include, with_includes
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.parser import parse
from lustre_py.source import Source


class Parsed(Struct, frozen=True):
    source: Source
    declarations: list[tree.Declaration]
    diagnostics: list[Diagnostic]


def parse_with_includes(source: Source, path: str | os.PathLike[str] | None = None) -> Parsed:
    diagnostics: list[Diagnostic] = []

    def declarations(text: Source) -> list[tree.Declaration | Include]:
        return [Include(d.path, d.span) if isinstance(d, tree.Include) else d for d in parse(text, diagnostics)]

    return Parsed(source, with_includes(source, path, declarations), diagnostics)
