"""Redraws the gallery: `python plots/redraw.py [FOLDER]`."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import lustre_py

HERE = Path(__file__).resolve().parent


def bits(text: str) -> list[bool]:
    return [character == "1" for character in text]


def main(folder: Path) -> None:
    counter = lustre_py.load("counter.lus").node()
    counter.run({"increment": bits("0111011110011101"), "reset": bits("0000000100000010")}).plot(folder / "counter.png")

    seconds = np.arange(4000) / 10
    scenario = {"button": seconds == 1, "door_open": (seconds >= 200) & (seconds < 206), "target": np.full(4000, 180.0)}
    tuning = (
        lustre_py.load("oven_loop.lus")
        .node()
        .run(scenario, constants={"KI": np.linspace(0.0002, 0.002, 4)}, check=None)
    )
    shown = ["door_open", "temperature", "target"]
    tuning.plot(folder / "gains.png", show=shown, overlay=[shown[1:]])

    sensor = [0.0, 1.0, 2.0, 4.0, 6.0, 7.0, 8.0, 8.0, 7.0, 5.0, 3.0, 2.0, 1.0, 1.0, 2.0, 4.0, 6.0, 7.0, 8.0]
    lustre_py.load("multirate.lus").node().run({"sensor": sensor}).plot(folder / "multirate.png")

    buttons = {"start_stop": bits("001000000000100000100000"), "lap": bits("000001000100000100000100")}
    lustre_py.load("stopwatch.lus").node().run(buttons).plot(folder / "automaton.png")

    faulty = lustre_py.load(HERE.parent / "verify" / "cruise_faulty.lus").node()
    counterexample = faulty.prove("brake_cuts_throttle", solver="z3")["brake_cuts_throttle"].counterexample
    assert counterexample is not None
    counterexample.plot(folder / "counterexample.png")

    cold = lustre_py.load(HERE.parent / "verify" / "thermostat_faulty.lus").node()
    cold.run(steps=60, traces=2000, check=True).plot(folder / "batch.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else HERE)
