"""The emitted C against the reference, many programs to one compilation."""

import ctypes
import re
import subprocess
import tempfile

import numpy as np

import lustre_py
from tests.differential.checks.case import STEPS, fits_64_bits
from tests.differential.programs import tree
from tests.differential.reference.operators import NIL

_OK, _ASSERTION_BROKEN, _OVERFLOW = 0, 1, 3


def _emitted(case):
    """None if the program is beyond C's stated limits, or needs external code."""
    words = [variable.name for variable in case.program.main.inputs if variable.type == "uint64"]
    cells = [cell for name, column in case.columns(case.runs[0][0]).items() if name not in words for cell in column]
    if case.externs or not all(map(fits_64_bits, cells)):
        return None
    try:
        return re.sub(rf"\b{case.node.name}_(?=inputs|outputs|state|reset|step)", f"p{case.seed}_", case.node.emit("c"))
    except lustre_py.ProgramError as error:
        case.require("beyond 2^62" in str(error), str(error))
        return None


def compile_together(cases):
    """For each case within C's limits, its text and the library that holds it."""
    texts = {case: text for case in cases if (text := _emitted(case))}
    source = "".join(texts.values()) + "int unused;"
    with tempfile.TemporaryDirectory() as folder:
        command = ["gcc", "-std=c99", "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/all.so"]
        subprocess.run(command, input=source.encode(), check=True)
        library = ctypes.CDLL(f"{folder}/all.so")
    return {case: (text, library) for case, text in texts.items()}


def _structs(text, name):
    """An array with one of a declared struct for each step."""
    fields = re.findall(r"(?m)^  (\w+) (\w+);", re.search(rf"typedef struct {{([^}}]*)}} {name};", text)[1])
    layout = [(field, "float32" if type_ == "float" else type_.removesuffix("_t")) for type_, field in fields]
    return np.zeros((STEPS, 1), np.dtype(layout, align=True))


def check_c(case, text, library):
    prefix, (rows, outcomes) = f"p{case.seed}", case.runs[0]
    inputs, outputs = _structs(text, f"{prefix}_inputs"), _structs(text, f"{prefix}_outputs")
    for field, cells in zip(inputs.dtype.names, case.columns(rows).values(), strict=True):
        inputs[field][:, 0] = [tree.COLOURS.index(cell) if cell in tree.COLOURS else cell for cell in cells]
    state = ctypes.create_string_buffer(1 << 16)
    library[f"{prefix}_reset"](state)
    for step, outcome in enumerate(outcomes):
        status = library[f"{prefix}_step"](state, *(ctypes.c_void_p(a[step].ctypes.data) for a in (inputs, outputs)))
        if status == _OVERFLOW:
            return False
        expected = _ASSERTION_BROKEN if outcome.admitted is False else _OK
        case.require(status == expected, f"C: step {step} returns {status}, not {expected}\n{rows}")
    enums = [variable.name for variable in case.program.main.outputs if variable.type == "colour"]
    for name, cells in zip(case.outputs, _flows(outputs), strict=True):
        case.compare("C", name, [tree.COLOURS[c] if name in enums and isinstance(c, int) else c for c in cells])
    return True


def _flows(outputs):
    """A flow's field is followed by its flags, if it needs any."""
    flows = []
    for field in outputs.dtype.names:
        cells = outputs[field][:, 0].tolist()
        if field.endswith(("_nil", "_absent")):
            mark = NIL if field.endswith("_nil") else None
            cells = [mark if raised else cell for cell, raised in zip(flows.pop(), cells)]
        flows.append(cells)
    return flows
