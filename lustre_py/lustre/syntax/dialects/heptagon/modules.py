"""Finds the file of each module that a program names, and reads it once."""

from __future__ import annotations

import os
from collections.abc import Callable
from enum import Enum, auto

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.includes import is_source, read_source
from lustre_py.lustre.syntax import tree
from lustre_py.source import Source, Span

_LIBRARY = os.path.join(os.path.dirname(__file__), "library")


class Sort(Enum):
    """Kinds of name that do not hide one another."""

    CONSTANT = auto()  # or a value of an enum
    TYPE = auto()
    NODE = auto()
    FIELD = auto()


class Module:
    def __init__(self, name: str) -> None:
        self.name = name
        self.declared: dict[tuple[Sort, str], str] = {}  # each with its name in the tree; for a field, its record's


def module_of(source: Source) -> Module:
    stem = os.path.splitext(os.path.basename(source.name))[0]
    return Module(stem[:1].upper() + stem[1:])


class Modules:
    def __init__(self, main: Module, folder: str, read: Callable[[Source, Module], list[tree.Declaration]]) -> None:
        self.packages: list[tree.Package] = []
        self._folder, self._read = folder, read
        self._found = {"Pervasives": Module("Pervasives")}  # the grammar and the checker know what is in it
        self._being_read = [main.name]

    def named(self, name: str, span: Span) -> Module:
        if name in self._found:
            return self._found[name]
        if name in self._being_read:
            cycle = " -> ".join([*self._being_read[self._being_read.index(name) :], name])
            raise ProgramError(f"these modules use one another: {cycle}", span)
        if len(self._being_read) > limits.INCLUDE_DEPTH:
            raise ProgramError(f"modules are nested more than {limits.INCLUDE_DEPTH} deep", span)
        source, module = read_source(self._file(name, span), span), Module(name)
        self._being_read.append(name)
        try:
            declarations = self._read(source, module)
        finally:
            self._being_read.pop()
        self.packages.append(tree.Package(name, None, None, declarations, None, Span(source, 0, 0), imported=True))
        self._found[name] = module
        return module

    def _file(self, name: str, span: Span) -> str:
        """A program comes before an interface, since only that can run."""
        stem = name[0].lower() + name[1:]
        for folder in (_LIBRARY,) if name == "Iostream" else (self._folder, _LIBRARY):
            for file in (f"{stem}.ept", f"{name}.ept", f"{stem}.epi", f"{name}.epi"):
                if is_source(path := os.path.join(folder, file)):
                    return path
        raise ProgramError(
            f"cannot find the module `{name}`", span, f"put `{stem}.ept` or `{stem}.epi` beside this file"
        )
