"""The programs that the editor has open, and those on disk that share a file with them."""

from __future__ import annotations

import os
import re

from lustre_py.includes import is_shipped
from lustre_py.lsp.files import Files, canonical
from lustre_py.lsp.folders import in_workspace, project_of, sources_under
from lustre_py.lsp.program import EditedProgram
from lustre_py.lsp.symbols.index import Symbol
from lustre_py.source import Source

_INCLUDE = re.compile(r'\binclude\s*"([^"\n]+)"')


class Project:
    """Only one thread may use it."""

    def __init__(self, dialect: str = "auto") -> None:
        self.dialect = dialect
        self._programs: dict[str, EditedProgram] = {}

    def program(self, path: str) -> EditedProgram:
        return self._programs.setdefault(path, EditedProgram(path, self.dialect))

    def forget(self, path: str) -> None:
        self._programs.pop(path, None)

    def seeing(self, symbol: Symbol, path: str, files: Files, folders: list[str]) -> list[EditedProgram]:
        """The program of `path`, and each other one in which the symbol may be used."""
        found = [self.program(path)]
        if symbol.is_local:
            return found
        declaring = symbol.place.path
        outside = [file for file in (path, declaring) if not in_workspace(file, folders)]
        around = [project_of(file) for file in outside if not is_shipped(Source(file, ""))]
        for other in _mentioning(declaring, files, [*folders, *around, *map(os.path.dirname, (path, declaring))]):
            program = self.program(other) if other in files.buffers else EditedProgram(other, self.dialect)
            if other != path and (names_read(program, files, declaring) or _may_hide_includes(program, files)):
                found.append(program)
        return found


def names_read(program: EditedProgram, files: Files, path: str) -> list[str]:
    """Those under which the program reads a file."""
    return [name for name in program.analyse(files).texts if os.path.realpath(name) == os.path.realpath(path)]


def _may_hide_includes(program: EditedProgram, files: Files) -> bool:
    """Whether a fatal error may have stopped the program before one of its includes was read."""
    return program.pipeline is None and any(found.severity == "error" for found in program.analyse(files).findings)


def _mentioning(path: str, files: Files, folders: list[str]) -> list[str]:
    """A file, those that name it as an `include` or a module would, those that name them, and so on."""
    candidates = sorted({*files.buffers, *(file for folder in set(folders) for file in sources_under(folder))})
    texts, included, found = dict[str, str](), dict[str, set[str]](), [path]
    for file in candidates:  # grows by what they include, which may have any ending
        if file not in texts and file != path:
            texts[file] = files.text(file) or ""
            beside = (os.path.join(os.path.dirname(file), name) for name in _INCLUDE.findall(texts[file]))
            candidates += (own := [canonical(name) for name in beside if files.has(name)])
            included[file] = set(map(os.path.realpath, own))
    for file in found:  # grows
        stem = os.path.splitext(os.path.basename(file))[0]
        written, module = re.escape(stem), re.escape(stem[:1].upper() + stem[1:])
        mention = re.compile(rf'["</\\]{written}(?:\.\w+)?[">]|\bopen\s+{module}\b|\b{module}\s*\.')
        real = os.path.realpath(file)
        found += (more := [other for other, text in texts.items() if real in included[other] or mention.search(text)])
        for other in more:
            del texts[other]
    return found
