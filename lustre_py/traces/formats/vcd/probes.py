"""Finds the signal that a name means in another tool's value change dump."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import InputError
from lustre_py.traces.formats.vcd.syntax import Dump, Variable
from lustre_py.traces.formats.vcd.values import cell_of
from lustre_py.traces.reading.headers import find_columns

_SIGNED_KINDS = ("integer", "int", "shortint", "longint", "byte")
_SIGNS = {"signed": True, "unsigned": False}
_SELECTED = re.compile(r"(.+)\[(-?\d{1,9})\]")


class Probe(Struct, frozen=True):
    """A variable, one bit of it, or a vector whose bits are declared apart."""

    path: str
    codes: tuple[str, ...]  # from the left
    signed: bool | None = None
    bit: int | None = None  # counted from the right

    def cell(self, values: dict[str, str]) -> Any:
        value = values[self.codes[0]]
        if len(self.codes) > 1:
            value = "b" + "".join(values[code][1:] for code in self.codes)
        if self.bit is not None and value[0] == "b" and len(value) > 2:
            value = "b" + value[max(1, len(value) - 1 - self.bit)]
        return cell_of(value, self.signed)


def whole(variable: Variable) -> Probe:
    return Probe(variable.path, (variable.code,), True if variable.kind in _SIGNED_KINDS else None)


class Finder:
    def __init__(self, dump: Dump, wanted: Sequence[str], flows: Mapping[str, str]) -> None:
        """`flows` has the flow for each wanted name that the user chose."""
        self._file, self._wanted, self._flows = dump.name, wanted, flows
        depth = max((name.count(".") for name in wanted), default=0) + 2  # one more, for a unit such as `[N.m]`
        probes = [*map(whole, dump.variables), *_joined(dump.variables), *_bits(dump.variables, wanted)]
        self._by_ending: dict[str, list[Probe]] = {}
        for probe in probes:
            parts = probe.path.rsplit(".", depth)[-depth:]
            for start in range(len(parts)):
                self._by_ending.setdefault(".".join(parts[start:]), []).append(probe)
        self._endings = list(self._by_ending)

    def find(self, name: str) -> Probe | None:
        """A name is a path or the end of one, perhaps with `:signed` or `:unsigned`."""
        path, _, sign = name.rpartition(":")
        if sign not in _SIGNS:
            return self._find(name, self._flows.get(name, name), "")
        probe = self._find(path, self._flows.get(name, path), f":{sign}")
        return probe and replace(probe, signed=_SIGNS[sign])

    def _find(self, name: str, flow: str, suffix: str) -> Probe | None:
        positions = find_columns(self._endings, name, self._wanted)
        found = [probe for position in positions for probe in self._by_ending[self._endings[position]]]
        in_full = [probe for probe in found if probe.path == name]
        if in_full and "." in name:
            found = in_full
        distinct = list({(probe.codes, probe.bit): probe for probe in reversed(found)}.values())[::-1]
        if len(distinct) > 1:
            paths = [probe.path for probe in distinct]
            raise InputError(
                f"{self._file}: `{name}` may be any of {', '.join(paths)[:200]}",
                help=f"choose one, as in --column {shlex.quote(f'{flow}={paths[0]}{suffix}')}",
            )
        return distinct[0] if distinct else None


def _joined(variables: Sequence[Variable]) -> Iterator[Probe]:
    """Reassembles the vectors that are declared a bit at a time from the left, as ModelSim does."""
    vectors: dict[str, dict[int, str]] = {}
    for variable in variables:
        is_bit = variable.width == 1 and variable.kind not in ("real", "string")
        if is_bit and (found := _SELECTED.fullmatch(variable.path)):
            vectors.setdefault(found[1], {})[int(found[2])] = variable.code
    for path, bits in vectors.items():
        # Bits in rising order may as well be a list of wires, whose first is the least.
        if list(bits) == list(range(len(bits) - 1, -1, -1)):
            yield Probe(path, tuple(bits.values()))


def _bits(variables: Sequence[Variable], wanted: Sequence[str]) -> Iterator[Probe]:
    asked = {int(found[2]) for name in wanted if (found := _SELECTED.fullmatch(name))}
    declared = {variable.path for variable in variables}
    for variable in variables:
        if len(variable.indices) != variable.width:
            continue
        for index in asked:
            path = f"{variable.path}[{index}]"
            if index in variable.indices and path not in declared:
                yield Probe(path, (variable.code,), bit=variable.indices[::-1].index(index))
