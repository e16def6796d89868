"""A co-simulation unit of FMI 2 or 3 as the code of an imported node."""

from __future__ import annotations

import math
import shutil
import weakref
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

from msgspec import Struct

from lustre_py.errors import InputError, UsageError, did_you_mean
from lustre_py.flat.sorts import BOOL, Sort

_SETTABLE = ("input", "parameter")


class Cell(Struct, frozen=True):
    """A scalar of one of the unit's variables."""

    variable: Any
    position: int


def _size(variable: Any) -> int:
    return math.prod(getattr(variable, "shape", None) or ())


def _fits(sort: Sort, type_: str) -> bool:
    if sort == BOOL or sort.is_real:
        return type_ in (("Boolean",) if sort == BOOL else ("Real", "Float64", "Float32"))
    return "Int" in type_ or type_ == "Enumeration"


class Unit:
    """The file, and which of its variables each scalar port of the node stands for."""

    def __init__(
        self, path: str, inputs: Sequence[tuple[str, Sort]], outputs: Sequence[tuple[str, Sort]], period: Fraction
    ) -> None:
        self.path, self.period, self._ports = path, period, (inputs, outputs)
        try:
            import fmpy
        except ImportError:
            raise UsageError("an FMU needs FMPy", help="pip install 'lsim[fmi]'") from None
        try:
            self.description = fmpy.read_model_description(path, validate=False)
            platforms = fmpy.supported_platforms(path)
        except Exception as fault:
            raise InputError(f"cannot read {path} as an FMU: {getattr(fault, 'strerror', None) or fault}") from None
        if self.description.coSimulation is None or self.description.fmiVersion.startswith("1"):
            raise InputError(f"{path} is not a co-simulation unit of FMI 2 or 3")
        if fmpy.platform not in platforms:
            raise InputError(f"{path} has no binary for {fmpy.platform}", help=f"it has: {', '.join(platforms)}")
        cells = self._cells()
        settable = {name: cell for name, cell in cells.items() if cell.variable.causality in _SETTABLE}
        self.inputs = [self._match(name, sort, settable, "input or parameter") for name, sort in inputs]
        self.outputs = [self._match(name, sort, cells, "variable") for name, sort in outputs]

    @property
    def is_exported(self) -> bool:
        """`lsim emit` wrote it."""
        return self.description.generationTool == "lsim"

    def __reduce__(self) -> tuple[Any, ...]:
        return Unit, (self.path, *self._ports, self.period)

    def _cells(self) -> dict[str, Cell]:
        """By the names that Lustre gives them, in which an array starts at 0 and has one index to a bracket."""
        found: dict[str, Cell] = {}
        names = {variable.name for variable in self.description.modelVariables}
        for variable in self.description.modelVariables:
            suffixes = [""]
            for size in getattr(variable, "shape", None) or ():
                suffixes = [f"{suffix}[{index}]" for suffix in suffixes for index in range(size)]
            name = _as_exported(variable.name) if self.is_exported else _as_in_lustre(variable.name, names)
            found |= {name + suffix: Cell(variable, position) for position, suffix in enumerate(suffixes)}
        return found | {n.replace(".", "_"): cell for n, cell in found.items() if n.replace(".", "_") not in found}

    def _match(self, name: str, sort: Sort, cells: dict[str, Cell], what: str) -> Cell:
        if name not in cells:
            hint = did_you_mean(name, cells) or f"it has: {', '.join(cells)[:300] or 'none'}"
            raise InputError(f"{self.path} has no {what} `{name}`", help=hint)
        if not _fits(sort, cells[name].variable.type):
            raise InputError(f"`{name}` is {sort} in the program, but {cells[name].variable.type} in {self.path}")
        return cells[name]

    @cached_property
    def folder(self) -> str:
        import fmpy

        folder: str = fmpy.extract(self.path)
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder


def _as_exported(name: str) -> str:
    return name.replace(",", "][").replace("'", "")


def _as_in_lustre(name: str, names: set[str]) -> str:
    """The cells of a Modelica array are scalars that count from 1: `u[1,2]`."""
    stem, _, rest = name.partition("[")
    indices = rest.removesuffix("]").split(",")
    if not all(index.strip().isdigit() for index in indices):
        return name
    first = 0 if f"{stem}[{','.join('0' * len(indices))}]" in names else 1
    return stem + "".join(f"[{int(index) - first}]" for index in indices)


class Slave:
    """One instance. At each tick the period passes, the inputs are set, and the outputs are read."""

    unit: Unit

    def __init__(self) -> None:
        import fmpy

        unit, self._ticks = self.unit, 0
        self._is_version_2 = unit.description.fmiVersion.startswith("2")
        self._fmu = fmpy.instantiate_fmu(unit.folder, unit.description, "CoSimulation")
        weakref.finalize(self, _free, self._fmu)
        self._latest: Sequence[Any] = ()

    def __call__(self, *arguments: Any) -> list[Any]:
        fmu, unit = self._fmu, self.unit
        if not self._ticks:
            self._start(arguments)
        else:
            ended = fmu.doStep(float((self._ticks - 1) * unit.period), float(unit.period))
            if not self._is_version_2 and (ended[1] or ended[2]):
                raise ValueError(f"the unit ended its simulation at {ended[3]:g} s")
            changed = [(c, new) for c, new, old in zip(unit.inputs, arguments, self._latest) if new != old]
            if fixed := [cell.variable.name for cell, _ in changed if cell.variable.variability == "fixed"]:
                raise ValueError(f"the parameter `{fixed[0]}` cannot change after the first step")
            self._set(changed)
            if unit.is_exported and not changed:
                fmu.setBoolean([], [])  # it shows the step that is due once a setter is called, and else the last one
        self._ticks, self._latest = self._ticks + 1, arguments
        read = {variable: self._get(variable) for variable in dict.fromkeys(cell.variable for cell in unit.outputs)}
        return [read[cell.variable][cell.position] for cell in unit.outputs]

    def _start(self, arguments: Sequence[Any]) -> None:
        if self._is_version_2:
            self._fmu.setupExperiment(startTime=0.0)
        self._fmu.enterInitializationMode()
        self._set(list(zip(self.unit.inputs, arguments)))
        self._fmu.exitInitializationMode()

    def _accessor(self, verb: str, variable: Any) -> Any:
        whole = "Integer" if self._is_version_2 else "Int64"
        return getattr(self._fmu, verb + (whole if variable.type == "Enumeration" else variable.type))

    def _get(self, variable: Any) -> list[Any]:
        count = {} if self._is_version_2 else {"nValues": _size(variable)}
        return list(self._accessor("get", variable)([variable.valueReference], **count))

    def _set(self, given: Sequence[tuple[Cell, Any]]) -> None:
        for cell, value in given:
            variable = cell.variable
            _require_in_range(variable, value)
            values = self._get(variable) if _size(variable) > 1 else [None]
            values[cell.position] = value if isinstance(value, int) else float(value)
            self._accessor("set", variable)([variable.valueReference], values)


def _require_in_range(variable: Any, value: Any) -> None:
    """ctypes would wrap it."""
    if "Int" in variable.type or variable.type == "Enumeration":
        bits = int("".join(filter(str.isdigit, variable.type)) or 32)
        low = 0 if variable.type.startswith("U") else -(1 << bits - 1)
        if not low <= value < low + (1 << bits):
            raise ValueError(f"{value} does not fit `{variable.name}`, which is {variable.type}")


def _free(fmu: Any) -> None:
    with suppress(Exception):  # it may have failed already
        fmu.terminate()
    fmu.freeInstance()


def slave_class(unit: Unit) -> type[Slave]:
    """A class, so that each call in each trace has an instance of its own, and a reset makes a new one."""
    return type("Slave", (Slave,), {"unit": unit})
