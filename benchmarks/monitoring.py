"""`monitor` beside Reelay, which is also its oracle, and beside a replay: `python -m benchmarks.monitoring [ROWS]`.

Reelay is no dependency of lsim; install it for this.
"""

from __future__ import annotations

import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

import lustre_py
from benchmarks.common import measured, print_header, print_row, seconds
from lustre_py.traces.trace import Array

_STEPS = 1_000_000
_PAIRS = {
    "once_in({0}, {1}, q)": "once[{0}:{1}]{{q}}",
    "historically_in({0}, {1}, p)": "historically[{0}:{1}]{{p}}",
    "since_in({0}, {1}, p, q)": "{{p}} since[{0}:{1}] {{q}}",
    "within({1}, q)": "once[0:{1}]{{q}}",
    "responds_within({1}, q, not p)": "not (({{p}} since[{1}:] ({{q}} and {{p}})))",
}
_PACK = """--%PERIOD 10 ms;
include "control.lus"
include "temporal.lus"
node pack(volts, amps: real; closed, ask: bool) returns (trips: bool);
let
  trips = on_delay(200 ms, volts > 4.25);
  check "opens" trips => not closed;
  check "answers" responds_within(1 s, ask, closed);
  check "current" amps < 120.0;
tel
"""


def _reelay(pattern: str, rows: list[dict[str, bool]]) -> list[bool]:
    update = import_module("reelay").discrete_timed_monitor(pattern=pattern, condense=False).update
    return [update(row)["value"] for row in rows]


def _beside_reelay(lustre: str, pattern: str, low: int, high: int) -> tuple[float, float]:
    """Nanoseconds a step for each. The trace changes about as often, relative to the bounds, whatever those are."""
    chance = np.random.default_rng(high)
    log: dict[str, Array] = {"p": chance.random(_STEPS) > 0.5 / high, "q": chance.random(_STEPS) < 1 / high}
    text = f'include "temporal.lus" node n(p, q: bool) returns (); let check "c" {lustre.format(low, high)}; tel'
    node, theirs = lustre_py.loads(text).node(), list[list[bool]]()
    rows = [{"p": p, "q": q} for p, q in zip(log["p"].tolist(), log["q"].tolist())]
    their_time = seconds(lambda: theirs.append(_reelay(pattern.format(low, high), rows)))
    ours = np.ones(_STEPS, bool)
    for interval in node.monitor(log, engine="native")["c"].violations:
        ours[interval.first_step : interval.last_step + 1] = False
    if ours.tolist() != theirs[0] or ours.all() or not ours.any():
        raise SystemExit(f"{lustre.format(low, high)} differs from Reelay, or never changes")
    return seconds(lambda: node.monitor(log), 7) * 1e9 / _STEPS, their_time * 1e9 / _STEPS


def _write_log(path: Path, rows: int) -> None:
    chance = np.random.default_rng(0)
    cells = zip(chance.uniform(3, 4.2, 9973), chance.uniform(0, 100, 9973), chance.random(9973) < 0.01)
    rest = [f",{volts:.3f},{amps:.2f},1,{int(ask)}\n" for volts, amps, ask in cells]
    with path.open("w") as file:
        file.write("time,volts,amps,closed,ask\n")
        file.writelines(f"{row // 100}.{row % 100:02}{rest[row % 9973]}" for row in range(rows))


def main() -> None:
    print_header(["operator", "lsim, ns a step", "Reelay", "speed-up", "lsim with 100 times the bounds"])
    for lustre, pattern in _PAIRS.items():
        (ours, theirs), (longer, _) = (_beside_reelay(lustre, pattern, 5 * k, 10 * k) for k in (1, 100))
        print_row([f"`{lustre.format(5, 10)}`", ours, theirs, theirs / ours, longer / ours])
    rows = int(sys.argv[1]) if sys.argv[1:] else 8_640_000
    print_header(["rows", "replay, s", "monitor, s", "ratio", "monitor, MB"])
    with tempfile.TemporaryDirectory() as folder:
        model, log = Path(folder, "pack.lus"), Path(folder, "log.csv")
        model.write_text(_PACK)
        for count in (rows // 10, rows):
            _write_log(log, count)
            replay = measured(["run", str(model), "--input", str(log), "--show", "trips", "--format", "csv"])[0]
            monitor, _, megabytes = measured(["monitor", str(model), "--input", str(log)])
            print_row([f"{count:,}", replay, monitor, monitor / replay, megabytes])


if __name__ == "__main__":
    main()
