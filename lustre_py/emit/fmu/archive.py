"""Puts an FMU together. Apart from the binary, the same module gives the same bytes."""

from __future__ import annotations

import hashlib
import io
import os
import stat
import uuid
import zipfile
from collections.abc import Mapping

from lustre_py.emit.fmu.binary import NoBinary, binary_path, compiled
from lustre_py.emit.fmu.description import build_description, model_description
from lustre_py.emit.fmu.variables import Unit, unit_of
from lustre_py.emit.fmu.wrapper import MAIN, MODEL_FOLDER, wrapper_files
from lustre_py.errors import Diagnostic
from lustre_py.files import whole_file
from lustre_py.objects.interface import CModule

_UNIX = 3


def write_fmu(module: CModule, version: int, path: str | os.PathLike[str]) -> tuple[dict[str, str], list[Diagnostic]]:
    """Gives the module's own files as the written archive has them, and notes for the user."""
    unit = unit_of(module, version)
    sources = [MAIN, f"{MODEL_FOLDER}/{module.prefix}.c"]
    digest = hashlib.sha256(repr(_texts(unit, "", sources)).encode()).digest()
    texts = _texts(unit, f"{{{uuid.UUID(bytes=digest[:16])}}}", sources)
    members, notes = {name: text.encode() for name, text in texts.items()}, list(unit.notes)
    try:
        _require_all_code(module)
        code = {name.removeprefix("sources/"): text for name, text in texts.items() if name.endswith((".c", ".h"))}
        members[binary_path(module.prefix, version)] = compiled(code, sources)
    except NoBinary as lack:
        notes.append(Diagnostic("note", f"the FMU has sources but no binary: {lack.args[0]}", help=lack.args[1]))
    data = _zipped(members)
    with whole_file(path) as scratch:
        scratch.write_bytes(data)
        stored = scratch.read_bytes() if scratch.is_file() else data  # a pipe cannot be read back
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        return {name: archive.read(f"sources/{MODEL_FOLDER}/{name}").decode() for name in module.files}, notes


def _texts(unit: Unit, token: str, sources: list[str]) -> dict[str, str]:
    code = {f"{MODEL_FOLDER}/{name}": text for name, text in unit.module.files.items()} | wrapper_files(unit, token)
    if unit.version == 3:
        code["buildDescription.xml"] = build_description(unit, sources)
    described = model_description(unit, token, sources)
    return {"modelDescription.xml": described} | {f"sources/{name}": text for name, text in code.items()}


def _require_all_code(module: CModule) -> None:
    if module.imports:
        names = ", ".join(dict.fromkeys(f"`{code.name}`" for code in module.imports))
        header = f"sources/{MODEL_FOLDER}/{module.prefix}.h"
        raise NoBinary(f"it lacks the code of {names}", f"compile the sources with your own for what {header} declares")


def _zipped(members: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system = _UNIX
            entry.external_attr = (stat.S_IFREG | (0o755 if name.startswith("binaries/") else 0o644)) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
