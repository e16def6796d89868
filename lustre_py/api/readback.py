"""Proves that a C module, as its files have it, computes what its model does."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from lustre_py.api.protocol import AnyNode
from lustre_py.deadlines import Deadline
from lustre_py.emit.module.files import prefix_of
from lustre_py.errors import ProgramError, UsageError
from lustre_py.flat.step import Role, variable_of
from lustre_py.includes import read_source
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.objects.interface import NO_CONTRACTION, CModule
from lustre_py.parameters import NoSuchConstant
from lustre_py.source import Source, Span
from lustre_py.verify.c.prover import Nesting, Verification
from lustre_py.verify.c.reading.types import Record
from lustre_py.verify.c.reading.unit import Unit
from lustre_py.verify.results import Results
from lustre_py.verify.settings import Settings


def verified(module: CModule, files: Mapping[str, str], timeout: float, folder: str = "") -> Results:
    """`files` has the texts by name, and messages place them in `folder`. C outside the subset is a ProgramError."""
    deadline, nested = Deadline(timeout), _nesting(module.prefix, files, folder)
    _require_guards(module, files, folder)
    unit = nested(partial(Unit, module.prefix, files, folder))
    return Verification(module, unit, Settings(deadline.left), nested).run()


def verified_file(node: AnyNode, path: str, properties: Sequence[str], settings: Settings) -> tuple[CModule, Results]:
    """Of `PREFIX.c` and its header, which tell what is tunable, and what is monitored unless `properties` do."""
    settings.require_documented()
    deadline = Deadline(settings.timeout)
    folder, prefix = os.path.dirname(path), os.path.splitext(os.path.basename(path))[0]
    files = {name: read_source(os.path.join(folder, name)).text for name in (f"{prefix}.c", f"{prefix}.h")}
    if (own := prefix_of(node.name)) != prefix:
        hint = f"the module of `{node.name}` is {own}.c; choose another node with --node"
        raise UsageError(f"{path} is not the module of `{node.name}`", help=hint)
    written = re.search(r"--real \w+", files[f"{prefix}.h"].partition("*/")[0])
    if written and not any(flag.startswith("--real") for flag in node.flags):
        raise UsageError(f"{path} was written with {written[0]}", help="pass the flags that its first lines give")
    nested = _nesting(prefix, files, folder)
    module = _module_like(unit := nested(partial(Unit, prefix, files, folder)), node, properties)
    _require_guards(module, files, folder)
    return module, Verification(module, unit, replace(settings, timeout=deadline.left), nested).run()


def _module_like(unit: Unit, node: AnyNode, properties: Sequence[str]) -> CModule:
    """With the tunable constants and the monitors that the structs of the unit have."""
    has_free_constants = any(signal.role is Role.CONSTANT for signal in node.input_signals)
    free = {variable_of(port.value) for port in node.c_module().calibration} if has_free_constants else set()
    tunable = [_constant(node, unit, name) for name in _members(unit, f"{unit.prefix}_calibration") if name not in free]
    if (members := _members(unit, f"{unit.prefix}_monitors")) and not properties:
        whole = node.c_module(tunable=tunable, properties=["*"]) if node.flat.step.properties else None
        claims = {monitor.member.rpartition(".")[2]: monitor.claims for monitor in (whole.monitors if whole else ())}
        if whole and list(claims) == members:
            return whole
        properties = [name for member in members for name in claims.get(member, [member])]  # or else a Boolean flow
    return node.c_module(tunable=tunable, properties=properties)


def _require_guards(module: CModule, files: Mapping[str, str], folder: str) -> None:
    """The proof takes each operation to be rounded by itself."""
    name = f"{module.prefix}.c"
    before, guard, _ = files.get(name, "").partition(NO_CONTRACTION)
    is_in_force = guard and before.count("#if") == before.count("#endif") and "{" not in before.rpartition("*/")[2]
    if NO_CONTRACTION in module.files.get(name, "") and not is_in_force:
        start = Span(Source(os.path.join(folder, name), files.get(name, "")), 0, 0)
        raise ProgramError("the lines that turn fused multiply-add off are gone or changed", start, "emit it again")


def _nesting(prefix: str, files: Mapping[str, str], folder: str) -> Nesting:
    source = Source(os.path.join(folder, f"{prefix}.c"), files.get(f"{prefix}.c", ""))
    return partial(with_deep_stack, file_start=Span(source, 0, 0))


def _members(unit: Unit, name: str) -> list[str]:
    found = unit.types.get(name)
    return list(found.fields) if isinstance(found, Record) else []


def _constant(node: AnyNode, unit: Unit, member: str) -> str:
    """The name in the model, which a member may extend so as to be distinct, or spell with `_` for `::`."""
    for name in dict.fromkeys([member, re.sub(r"_\d*$", "", member), member.replace("_", "::", 1)]):
        with suppress(NoSuchConstant):
            node.variant({name: None})
            return name
    raise UsageError(f"the calibration has `{member}`, which is no constant of the model", unit.start)
