"""Reads a program's files, following `include`. Paths are strings, because pathlib is slow to import."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeVar

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.files import decode
from lustre_py.source import Source, Span

T = TypeVar("T")


class Section:
    """A part of a program, such as a package, that has its own copy of each file that it includes."""

    def __init__(self) -> None:
        self.declarations: list[Any] = []
        self.files: set[str] = set()


class Include(NamedTuple):
    path: str
    span: Span
    into: Section | None = None  # by default, where the including file goes


@cache
def library_folder() -> str:
    """The shipped `nodes/`: inside the installed package, or beside it in a checkout."""
    package = os.path.dirname(os.path.realpath(limits.__file__))
    installed = os.path.join(package, "nodes")
    return installed if os.path.isdir(installed) else os.path.join(os.path.dirname(package), "nodes")


def is_shipped(source: Source) -> bool:
    return source.name.startswith(library_folder() + os.sep)


def without_installation(text: str) -> str:
    """Where lsim is installed is no business of whoever reads a report."""
    return text.replace(library_folder() + os.sep, "library/")


class Disk:
    """Where the front ends get their files."""

    def has(self, path: str) -> bool:
        return os.path.isfile(path)

    def read(self, path: str, included_at: Span | None = None) -> Source:
        try:
            with open(path, "rb") as file:
                data = file.read(limits.SOURCE_BYTES + 1)
        except (OSError, ValueError) as fault:
            raise ProgramError(f"cannot read {path}: {getattr(fault, 'strerror', fault)}", included_at) from None
        if len(data) > limits.SOURCE_BYTES:
            raise ProgramError(f"{path} is larger than {limits.SOURCE_BYTES >> 20} MiB", included_at)
        return Source(path, decode(data), data)


_disks = [Disk()]


@contextmanager
def reading_from(disk: Disk) -> Iterator[None]:
    """It holds for every thread."""
    _disks.append(disk)
    try:
        yield
    finally:
        _disks.pop()


def is_source(path: str) -> bool:
    return _disks[-1].has(path)


def read_source(path: str, included_at: Span | None = None) -> Source:
    source = _disks[-1].read(path, included_at)
    if included_at:
        source.family = included_at.source.family
        source.family[source.name] = source
    return source


def with_includes(
    source: Source, path: str | os.PathLike[str] | None, parse: Callable[[Source], Iterable[T | Include]]
) -> list[T]:
    """A file counts once in a section, however often it is included. Without `path`, includes start from `.`."""
    sources: dict[str, Source] = {}

    def load(text: Source, folder: str, chain: list[str], section: Section) -> None:
        for declaration in parse(text):
            if not isinstance(declaration, Include):
                section.declarations.append(declaration)
                continue
            found = _find(declaration, folder, chain)
            resolved = os.path.realpath(found)
            if resolved in chain:
                cycle = " -> ".join(map(os.path.basename, [*chain[chain.index(resolved) :], resolved]))
                raise ProgramError(f"include cycle: {cycle}", declaration.span)
            if len(chain) >= limits.INCLUDE_DEPTH:
                raise ProgramError(f"includes are nested more than {limits.INCLUDE_DEPTH} deep", declaration.span)
            if resolved not in (into := declaration.into or section).files:
                into.files.add(resolved)
                if resolved not in sources:
                    sources[resolved] = read_source(found, declaration.span)
                load(sources[resolved], os.path.dirname(found), [*chain, resolved], into)

    load(source, os.path.dirname(path) if path else "", [os.path.realpath(path)] if path else [], top := Section())
    return top.declarations


def _find(include: Include, folder: str, chain: list[str]) -> str:
    candidates = [os.path.join(start, include.path.removeprefix("./")) for start in (folder, library_folder())]
    existing = [candidate for candidate in candidates if is_source(candidate)]
    if not existing:
        where = "lsim looks beside the including file, then in its own library"
        raise ProgramError(f"cannot find the included file `{include.path}`", include.span, where)
    # A user's `control.lus` may include the library file of the same name.
    return existing[-1] if chain and os.path.realpath(existing[0]) == chain[-1] else existing[0]
