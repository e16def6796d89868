"""Compiles the sources of an FMU into a shared library for this machine."""

from __future__ import annotations

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

# No fused operations, and no maths function computed by the compiler, whose bits may not be the library's.
_FLAGS = ["-std=c99", "-O2", "-ffp-contract=off", "-fno-builtin", "-fPIC", "-shared", "-fvisibility=hidden"]
_SYSTEMS = {
    "Linux": ("linux", "linux", "so"),
    "Darwin": ("darwin", "darwin", "dylib"),
    "Windows": ("win", "windows", "dll"),
}
_PROCESSORS = {"amd64": "x86_64", "arm64": "aarch64", "i386": "x86", "i686": "x86"}
_SHOWN_CHARACTERS = 600


class NoBinary(Exception):
    """Why the FMU has sources only, and what to do about it."""


def binary_path(identifier: str, version: int) -> str:
    if platform.system() not in _SYSTEMS:
        raise NoBinary(f"FMI has no name for {platform.system()}", "")
    old, new, ending = _SYSTEMS[platform.system()]
    processor = _PROCESSORS.get(platform.machine().lower(), platform.machine().lower())
    folder = f"{old}{64 if sys.maxsize > 2**32 else 32}" if version == 2 else f"{processor}-{new}"
    return f"binaries/{folder}/{identifier}.{ending}"


def _compiler() -> list[str]:
    named = os.environ.get("CC", "").strip()
    try:
        commands = [[named], shlex.split(named, posix=os.name != "nt")] if named else [["cc"], ["gcc"], ["clang"]]
    except ValueError:  # a quote is left open
        commands = []
    for program, *options in commands:
        if found := shutil.which(program):
            return [os.path.abspath(found), *options]
    reason = f"CC is `{named}`, which was not found" if named else "no C compiler was found"
    raise NoBinary(reason, "set CC to gcc or clang, or let the importer compile the sources")


def compiled(files: Mapping[str, str], sources: Sequence[str]) -> bytes:
    compiler = _compiler()
    command = [*compiler, *_FLAGS, "-DLSIM_NO_FMI_HEADERS", *sources, "-o", "unit.bin", "-lm"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_bytes(text.encode())
            done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
            if done.returncode:
                said = done.stderr.decode(errors="replace")
                raise NoBinary(f"{compiler[0]} failed", said[:_SHOWN_CHARACTERS].strip())
            return Path(folder, "unit.bin").read_bytes()
    except OSError as fault:
        raise NoBinary(f"{compiler[0]} made none ({fault.strerror})", "") from None
