"""The module that the tests break. It is written out, so that they do not change with the emitter."""

from fractions import Fraction
from functools import cache
from pathlib import Path

import lustre_py
from lustre_py.api.readback import verified
from lustre_py.objects.interface import CModule, Import, Monitor, Port

HERE = Path(__file__).parent
FILES = {name: (HERE / name).read_text() for name in ("mixer.h", "mixer.c")}


@cache
def module():
    step = lustre_py.load(HERE / "mixer.lus").node().step

    def port(flow):
        flags = (f"{flow.name}_{word}" for word in ("nil", "absent"))
        return Port(flow.signal, flow.name, *(flag if f" {flag};" in FILES["mixer.h"] else "" for flag in flags))

    return CModule(
        "mixer",
        {},
        step,
        [port(flow) for flow in step.inputs if flow.name != "GAIN"],
        [port(flow) for flow in step.outputs],
        [port(flow) for flow in step.inputs if flow.name == "GAIN"],
        {"GAIN": Fraction(1, 4)},
        [Monitor("modest", ("modest",))],
        [
            Import("scale", "", "mixer_extern_scale"),
            Import("debounce", "", "mixer_instance_step_debounce", "mixer_instance_reset_debounce"),
        ],
        {"counters[].n": (0, 100), "total": (-(2**62), 2**62), "before": (-(2**62), 2**62)},
    )


def edited(*changes):
    """The files with each old text, which is in them once, replaced by the new one that follows it."""
    files = dict(FILES)
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert sum(text.count(old) for text in files.values()) == 1, old
        files = {name: text.replace(old, new) for name, text in files.items()}
    return files


def checked(*changes):
    return verified(module(), edited(*changes), 120)
