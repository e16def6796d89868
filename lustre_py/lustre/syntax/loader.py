"""Reads a program's files, following `include`."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

from msgspec import Struct

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.files import decode
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.parser import parse
from lustre_py.source import Source, Span


class Parsed(Struct, frozen=True):
    source: Source
    declarations: list[tree.Declaration]
    diagnostics: list[Diagnostic]


@cache
def library_folder() -> Path:
    """The shipped `nodes/`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "nodes" if (package / "nodes").is_dir() else package.parent / "nodes"


def is_shipped(source: Source) -> bool:
    return source.name.startswith(str(library_folder()) + os.sep)


def read_source(path: Path, included_at: Span | None = None) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(limits.SOURCE_BYTES + 1)
    except (OSError, ValueError) as fault:
        raise ProgramError(f"cannot read {path}: {getattr(fault, 'strerror', fault)}", included_at) from None
    if len(data) > limits.SOURCE_BYTES:
        raise ProgramError(f"{path} is larger than {limits.SOURCE_BYTES >> 20} MiB", included_at)
    return Source(str(path), decode(data))


def parse_with_includes(source: Source, path: Path | None = None) -> Parsed:
    """Each file is read once, however often it is included. Without `path`, includes start from the current folder."""
    parsed = Parsed(source, [], [])
    seen: set[Path] = set()

    def load(text: Source, folder: Path, chain: list[Path]) -> None:
        for declaration in parse(text, parsed.diagnostics):
            if not isinstance(declaration, tree.Include):
                parsed.declarations.append(declaration)
                continue
            found = _find(declaration, folder, chain)
            resolved = found.resolve()
            if resolved in chain:
                cycle = " -> ".join(file.name for file in [*chain[chain.index(resolved) :], resolved])
                raise ProgramError(f"include cycle: {cycle}", declaration.span)
            if len(chain) >= limits.INCLUDE_DEPTH:
                raise ProgramError(f"includes are nested more than {limits.INCLUDE_DEPTH} deep", declaration.span)
            if resolved not in seen:
                seen.add(resolved)
                load(read_source(found, declaration.span), found.parent, [*chain, resolved])

    load(source, path.parent if path else Path(), [path.resolve()] if path else [])
    return parsed


def _find(include: tree.Include, folder: Path, chain: list[Path]) -> Path:
    candidates = [folder / include.path, library_folder() / include.path]
    try:
        existing = [candidate for candidate in candidates if candidate.is_file()]
    except (OSError, ValueError):
        existing = []
    if not existing:
        where = "lsim looks beside the including file, then in its own library"
        raise ProgramError(f"cannot find the included file `{include.path}`", include.span, where)
    # A user's `control.lus` may include the library file of the same name.
    return existing[-1] if chain and existing[0].resolve() == chain[-1] else existing[0]
