"""The C that ties a module's structs to value references. All else that an FMU does is in the headers under `c/`."""

from __future__ import annotations

import math
import re
from importlib.resources import files

from lustre_py.emit.fmu.variables import Causality, Unit, Variable, fmi_type, limits
from lustre_py.flat.sorts import BOOL, FLOAT32, INT

MAIN = "lsim_fmu.c"
# Apart, so that the header of a node called `math` or `limits` hides none of the C library's.
MODEL_FOLDER = "model"


def wrapper_files(unit: Unit, token: str) -> dict[str, str]:
    fixed = ["lsim_variables.h", "lsim_unit.h", "lsim_access.h", "lsim_saving.h", f"lsim_fmi{unit.version}.h"]
    texts = {name: (files("lustre_py.emit.fmu") / "c" / name).read_text(encoding="utf-8") for name in fixed}
    return {MAIN: _main(unit, token, fixed), **texts}


def _main(unit: Unit, token: str, fixed: list[str]) -> str:
    prefix, is_tuned = unit.module.prefix, bool(unit.module.calibration)
    numbered = list(enumerate(unit.variables))[1:]
    loads = [line for n, own in numbered if own.causality is not Causality.OUTPUT for line in _load(n, own)]
    stores = [_store(n, own) for n, own in numbered if own.causality is Causality.OUTPUT]
    lines = [
        f"/* {MAIN}: {prefix} as a co-simulation unit of FMI {unit.version}.",
        " * Written by lsim. Change the model, and not this file. */",
        "",
        f'#include "{MODEL_FOLDER}/{prefix}.h"',
        f'#include "{fixed[0]}"',
        "",
        f'#define LSIM_TOKEN "{token}"',
        f"#define LSIM_PERIOD {float(unit.period)!r}",
        f"#define LSIM_COPYABLE {int(unit.is_copyable)}",
        f"#define LSIM_VARIABLES {len(unit.variables)}u",
        "",
        "static const lsim_variable lsim_variables[LSIM_VARIABLES] = {",
        *(f"  {_row(variable, unit.version)}," for variable in unit.variables),
        "};",
        "",
        f"typedef {prefix}_state lsim_memory;",
        "typedef struct {",
        *([f"  {prefix}_calibration calibration;"] if is_tuned else []),
        f"  {prefix}_inputs in;",
        f"  {prefix}_outputs out;",
        "} lsim_ports;",
        "",
        f"static void lsim_restart(lsim_memory *memory) {{ {prefix}_reset(memory); }}",
        "",
        "/* One step, from the inputs among the values to the outputs among them. An absent output stays as it is. */",
        "static int lsim_react(lsim_memory *memory, lsim_ports *ports, lsim_value *values) {",
        *([f"  {prefix}_calibration *calibration = &ports->calibration;"] if is_tuned else []),
        f"  {prefix}_inputs *in = &ports->in;",
        f"  {prefix}_outputs *out = &ports->out;",
        "  int status;",
        *(f"  {line}" for line in (loads if loads or stores else ["(void)values;"])),
        f"  status = {prefix}_step(memory, {'calibration, ' if is_tuned else ''}in, out);",
        "  if (status > LSIM_ASSERTION_BROKEN) return status;",
        *(f"  {line}" for line in stores),
        "  return status;",
        "}",
        "",
        "/* Last, so that no macro of the headers that they include meets a name of the model's. */",
        *(f'#include "{name}"' for name in fixed[1:]),
    ]
    return "\n".join(lines) + "\n"


def _field(variable: Variable) -> str:
    sort = variable.type.sort
    return "real" if sort.is_real else "integer" if sort.is_signed else "natural"


def _value(variable: Variable, number: float) -> str:
    field = _field(variable)
    if field == "real":
        text = repr(float(number)) if math.isfinite(number) else str(number).upper().replace("INF", "INFINITY")
    elif field == "natural":
        text = f"{number}u"
    else:
        text = "INT64_MIN" if number == -(2**63) else str(number)
    return f"{{.{field} = {text}}}"


def _row(variable: Variable, version: int) -> str:
    sort = variable.type.sort
    low, high = (0, 1) if sort == BOOL else (0, 0) if sort.is_real else limits(variable.type, version)
    type_ = fmi_type(variable.type, version).replace("Enumeration", "Integer" if version == 2 else "Int64")
    kind = "single" if sort == FLOAT32 else _field(variable)
    name = re.sub(r'[?"\\]', r"\\\g<0>", variable.name)
    values = ", ".join(_value(variable, number) for number in (variable.start, low, high))
    return f'{{"{name}", "{type_}", lsim_{variable.causality}, lsim_{kind}, {values}}}'


def _load(reference: int, variable: Variable) -> list[str]:
    value = f"values[{reference}].{_field(variable)}"
    lines = [f"{variable.member} = {value};"]
    if variable.type.sort == INT and not variable.type.members:  # the module chooses how wide an `int` is
        lines.append(f"if ({variable.member} != {value}) return LSIM_OUT_OF_RANGE;")
    return lines


def _store(reference: int, variable: Variable) -> str:
    field, value = _field(variable), variable.member
    if variable.nil:
        undefined = "(double)NAN" if field == "real" else f"lsim_variables[{reference}].start.{field}"
        value = f"{variable.nil} ? {undefined} : {value}"
    return (f"if (!({variable.absent})) " if variable.absent else "") + f"values[{reference}].{field} = {value};"
