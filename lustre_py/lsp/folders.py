"""Where to look for the files that include a given one."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from lustre_py.lsp.files import ENDINGS, canonical

_REPOSITORY_MARKS = (".git", ".hg", ".svn")


def in_workspace(path: str, workspace: list[str]) -> bool:
    return any(Path(path).is_relative_to(os.path.realpath(folder)) for folder in workspace)


def repository_of(path: str) -> str | None:
    marked = (folder for folder in _above(path) if any(os.path.exists(folder / mark) for mark in _REPOSITORY_MARKS))
    return next(map(str, marked), None)


def project_of(path: str) -> str:
    """For a file outside the workspace: its repository, or else its folder and those above it that hold programs."""
    return repository_of(path) or str([Path(path).parent, *takewhile(_holds_sources, _above(path)[1:])][-1])


def _above(path: str) -> list[Path]:
    """Nearest first, up to one that holds far more than a project."""
    homes = [Path(os.path.realpath(folder)) for folder in (os.path.expanduser("~"), tempfile.gettempdir())]
    return list(takewhile(lambda folder: not any(home.is_relative_to(folder) for home in homes), Path(path).parents))


def _holds_sources(folder: Path) -> bool:
    with suppress(OSError):
        return any(name.lower().endswith(ENDINGS) for name in os.listdir(folder))
    return False


def sources_under(folder: str) -> Iterator[str]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and name != "node_modules"]
        paths = (os.path.join(parent, name) for name in names if name.lower().endswith(ENDINGS))
        yield from (canonical(path) for path in paths if os.path.isfile(path))
