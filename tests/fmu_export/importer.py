"""Exports nodes, and runs them in FMPy beside lsim."""

import struct
from contextlib import contextmanager

import fmpy
import numpy as np
from fmpy.validation import validate_fmu

from lustre_py.emit.fmu.variables import structured
from lustre_py.flat.step import Role

TARGETS = ("fmu", "fmu2")


def in_fmu(name):
    return "time_" if name == "time" else structured(name)


def exported(main, target, folder, **options):
    """The path of the FMU, and the notes on it."""
    path = str(folder / f"{main.name}_{target}.fmu")
    notes = main.export(path, target, **options).warnings
    assert validate_fmu(path) == []
    return path, "\n".join(map(str, notes))


def simulated(path, main, trace, **options):
    """What `simulate_fmu` makes of the trace's inputs, with step k at k periods."""
    period, steps = float(main.step.period or 1), len(next(iter(trace.columns.values())).values)
    columns, starts = {"time": np.arange(steps) * period}, options.pop("start_values", {})
    for signal in main.input_signals:
        column = trace.columns[signal.name]
        values = column.values[:, 0]
        if column.missing is not None:
            values = np.where(column.missing[:, 0], values.dtype.type(signal.type.low or 0), values)
        if signal.role is Role.CONSTANT:
            starts[in_fmu(signal.name)] = values[0].item()
        else:
            columns[in_fmu(signal.name)] = values
    table = np.rec.fromarrays(list(columns.values()), names=list(columns))
    return fmpy.simulate_fmu(
        path, input=table, start_values=starts, stop_time=steps * period, output_interval=period, **options
    )


def _bits(cell):
    return ("nan" if cell != cell else struct.pack("d", cell)) if isinstance(cell, float) else cell


def assert_equal(rows, main, trace):
    """Row k is step k, bit for bit and with its flags."""
    for name in main.outputs:
        root = name.replace("[", ".").split(".")[0]
        cells = rows[in_fmu(name)].tolist()
        for flag, mark in ((f"{root}_nil{name.removeprefix(root)}", "nil"), (f"{root}_absent", "None")):
            if structured(flag) in rows.dtype.names:
                cells = [mark if is_set else cell for cell, is_set in zip(cells, rows[structured(flag)])]
        expected = [cell if isinstance(cell, int | float) else str(cell) for cell in trace.columns[name].cells(0)]
        assert list(map(_bits, cells)) == list(map(_bits, expected[: len(cells)])), name


def assert_runs_as_lsim(path, main, trace):
    rows = simulated(path, main, trace)
    assert len(rows) == len(trace.columns[main.outputs[0]].values) + 1
    assert_equal(rows[:1], main, trace)
    assert_equal(rows[1:], main, trace)


class Instance:
    """An FMU of either version, with its variables by name."""

    def __init__(self, folder):
        description = fmpy.read_model_description(folder)
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.is_old, self.log, self.time = description.fmiVersion == "2.0", [], 0.0
        self.fmu = fmpy.instantiate_fmu(
            folder, description, logger=lambda *parts: self.log.append((parts[-3], parts[-1].decode()))
        )

    def _call(self, verb, name, *values):
        variable = self.variables[name]
        type_ = variable.type.replace("Enumeration", "Integer" if self.is_old else "Int64")
        return getattr(self.fmu, verb + type_)([variable.valueReference], *values)

    def __getitem__(self, name):
        return self._call("get", name)[0]

    def __setitem__(self, name, value):
        self._call("set", name, [value])

    def start(self, time=0.0):
        self.time = time
        if self.is_old:
            self.fmu.setupExperiment(startTime=time)
        self.fmu.enterInitializationMode(**({} if self.is_old else {"startTime": time}))
        self.fmu.exitInitializationMode()
        return self

    def step(self, size):
        self.fmu.doStep(self.time, size)
        self.time += size


@contextmanager
def instance(folder):
    own = Instance(str(folder))
    try:
        yield own
    finally:
        own.fmu.freeInstance()
