"""Writes a suite into a folder in place of an earlier one, whole or not at all, and touches nothing else there."""

from __future__ import annotations

import hashlib
import json
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from lustre_py.errors import RunError, UsageError
from lustre_py.sim.suites.suite import Suite

INDEX = "lsim-suite.json"
_FORMAT = "lsim-suite"
_TEST_NAME = re.compile(r"test-\d{3,}\.csv")
_ELSEWHERE = "move it away, or choose another folder"


def destination(path: str | os.PathLike[str]) -> Path:
    """Checks the folder before any time is spent."""
    if not os.fspath(path) or "\0" in os.fspath(path):
        raise UsageError("a suite needs the name of a folder")
    earlier_files(Path(path))
    return Path(path)


def file_name(number: int) -> str:
    return f"test-{number:03}.csv"


def _digest(path: Path) -> str:
    """Version control may change line ends, and that is no edit."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def earlier_files(folder: Path) -> list[str]:
    """The files of the suite that is there. Raises an error if the folder cannot take a new one without loss."""
    try:
        if not os.path.lexists(folder):
            if not folder.parent.is_dir():
                raise UsageError(f"there is no folder {folder.parent}")
            return []
        if not folder.is_dir():
            raise UsageError(f"{folder} is not a folder")
        if not os.path.lexists(folder / INDEX):
            return []
        digests = {name: digest for name, digest in _listed(folder / INDEX).items() if os.path.lexists(folder / name)}
        for name, digest in digests.items():
            if not (folder / name).is_file() or _digest(folder / name) != digest:
                raise UsageError(f"{folder / name} was changed after lsim wrote it", help=_ELSEWHERE)
        return [INDEX, *digests]
    except OSError as fault:
        raise RunError(f"cannot read {fault.filename or folder}: {fault.strerror or fault}") from None


def _listed(index: Path) -> dict[str, str]:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        record = json.loads(index.read_bytes())
        digests = {test["file"]: test["sha256"] for test in record["tests"]}
        if record["format"] == _FORMAT and all(map(_TEST_NAME.fullmatch, digests)):
            return digests
    raise UsageError(f"{index} is not the index of a suite", help=_ELSEWHERE)


def write(suite: Suite, folder: Path) -> None:
    old, is_new = earlier_files(folder), not folder.exists()
    try:
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".lsim-suite-", dir=folder) as scratch:
            staged, retired = Path(scratch, "new"), Path(scratch, "old")
            staged.mkdir()
            retired.mkdir()
            _stage(suite, staged)
            for name in suite.tests:
                path = folder / name
                # A run that was killed may have left the very same file.
                if name not in old and os.path.lexists(path):
                    if path.is_symlink() or not path.is_file() or _digest(path) != _digest(staged / name):
                        raise UsageError(f"{path} is not part of a suite that lsim wrote", help=_ELSEWHERE)
                    old.append(name)
            moves = [(folder / name, retired / name) for name in reversed(old)]
            _move_all(moves + [(staged / name, folder / name) for name in [INDEX, *suite.tests]])
    except OSError as fault:
        raise RunError(f"cannot write {folder}: {fault.strerror or fault}") from None
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # which succeeds only if nothing was written


def _stage(suite: Suite, staged: Path) -> None:
    record: dict[str, Any] = {"format": _FORMAT, "version": 1, **suite.record()}
    for entry, (name, trace) in zip(record["tests"], suite.tests.items()):
        trace.save(staged / name)
        entry["sha256"] = _digest(staged / name)
    (staged / INDEX).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise
