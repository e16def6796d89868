"""Simulate, prove, test and plot Lustre programs.

node = lustre_py.load("edge.lus").node()
node.run({"b": [False, True, True]})["rise"]
node.prove("safe")["safe"].verdict
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lustre_py.errors import InputError, LustreError, LustreWarning, ProgramError, RunError, UsageError
from lustre_py.traces import painter

if TYPE_CHECKING:
    from lustre_py.api.coverage import TestReport
    from lustre_py.api.node import Node
    from lustre_py.api.program import Program, load, loads
    from lustre_py.deadlines import Deadline, OutOfTime
    from lustre_py.parameters import grid
    from lustre_py.sim.monitoring.verdicts import MonitorReport
    from lustre_py.sim.stepper import Stepper
    from lustre_py.sim.vectorised import vectorised
    from lustre_py.traces.recorded import load_trace
    from lustre_py.traces.table import NIL
    from lustre_py.traces.trace import Trace
    from lustre_py.verify.realizability.results import Realizability
    from lustre_py.verify.results import Result, Results
    from lustre_py.web.page import Page

__version__ = "0.1.0"
__all__ = [
    "NIL",
    "Deadline",
    "InputError",
    "LustreError",
    "LustreWarning",
    "MonitorReport",
    "Node",
    "OutOfTime",
    "Page",
    "Program",
    "ProgramError",
    "Realizability",
    "Result",
    "Results",
    "RunError",
    "Stepper",
    "TestReport",
    "Trace",
    "UsageError",
    "grid",
    "load",
    "load_trace",
    "loads",
    "vectorised",
]

# Each is imported on first use, because most proofs take less time than importing numpy.
_MODULES = {
    "api.program": ("Program", "load", "loads"),
    "api.coverage": ("TestReport",),
    "api.node": ("Node",),
    "sim.monitoring.verdicts": ("MonitorReport",),
    "deadlines": ("Deadline", "OutOfTime"),
    "parameters": ("grid",),
    "sim.vectorised": ("vectorised",),
    "sim.stepper": ("Stepper",),
    "web.page": ("Page",),
    "traces.recorded": ("load_trace",),
    "traces.table": ("NIL",),
    "traces.trace": ("Trace",),
    "verify.realizability.results": ("Realizability",),
    "verify.results": ("Result", "Results"),
}


def _diagram() -> painter.Painter:
    from lustre_py.plot import diagram

    return diagram


painter.load = _diagram


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"lustre_py.{module}"), name)
    raise AttributeError(f"module 'lustre_py' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
