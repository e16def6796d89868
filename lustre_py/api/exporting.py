"""`Node.export`: writes a C module or an FMU, and has what was written read back and proved."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec import Struct

from lustre_py.deadlines import Deadline
from lustre_py.errors import Diagnostic, RunError, UsageError
from lustre_py.files import write_text
from lustre_py.objects.interface import CModule

if TYPE_CHECKING:
    from lustre_py.verify.results import Results

TARGETS = ("c-module", "fmu", "fmu2")


class Exported(Struct, frozen=True):
    module: CModule
    warnings: list[Diagnostic]
    results: Results | None  # of `verify`


def exported(
    module: CModule, target: str, path: str | os.PathLike[str], driver: bool, verify: bool, deadline: Deadline
) -> Exported:
    warnings = list(module.warnings)
    files = written(module, target, path, driver, warnings)
    if not verify:
        return Exported(module, warnings, None)
    from lustre_py.api.readback import verified

    return Exported(module, warnings, verified(module, files, deadline.left, os.path.join(path, "")))


def written(
    module: CModule, target: str, path: str | os.PathLike[str], driver: bool, warnings: list[Diagnostic]
) -> Mapping[str, str]:
    """Gives the module's own files as they then are on disk, and adds the notes on an FMU to `warnings`."""
    if target not in TARGETS:
        raise UsageError(f"unknown target `{target}`", help=f"choose from {', '.join(TARGETS)}")
    if target != "c-module":
        from lustre_py.emit.fmu.archive import write_fmu

        stored, notes = write_fmu(module, 2 if target == "fmu2" else 3, path)
        warnings += notes
        return stored
    files, folder = dict(module.files), Path(path)
    if driver:
        from lustre_py.emit import c_driver

        files[f"{module.prefix}_main.c"] = f'#include "{module.prefix}.h"\n' + c_driver.driver(module)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as fault:
        raise RunError(f"cannot make the folder {folder}: {fault.strerror}") from None
    for name, text in files.items():
        write_text(folder / name, text)
    return {name: (folder / name).read_text(encoding="utf-8") for name in module.files}
