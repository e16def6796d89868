"""Runs a node on a file, as `lsim run --input` does, without starting a process."""

from lustre_py.sim.streaming import Stream, gathered
from lustre_py.traces.readers import open_sheet


def replay(main, path, show=()):
    with open_sheet(path, [flow.signal for flow in main.step.inputs]) as sheet:
        return gathered(list(Stream(main.simulator, sheet, show, False, "python", 0).read(None)))
