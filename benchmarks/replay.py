"""Replaying a recorded CSV against generating and writing it: `python -m benchmarks.replay [STEPS]`.

Each model runs for STEPS (default 200,000) and ten times as many, so that growth in memory shows.
"""

from __future__ import annotations

import filecmp
import sys
import tempfile
from pathlib import Path

from benchmarks.common import ROOT, measured, print_header, print_row

_WRITTEN_HERE = {
    "reals": "node n(x, y: real) returns (z: real); let z = x + 0.5 * (0.0 -> pre y); tel",
    "clocked": "node n(c: bool; k: int when c; x: real when c) returns (y: real when c); "
    "let y = if k > 0 then x else 0.0; tel",
}


def main(steps: int) -> None:
    print_header(["model", "steps", "write s", "replay s", "ratio", "ratio of CPU", "write MB", "replay MB"])
    with tempfile.TemporaryDirectory() as name:
        folder, models = Path(name), [ROOT / "nodes" / "counter.lus"]
        for title, text in _WRITTEN_HERE.items():
            models.append(folder / f"{title}.lus")
            models[-1].write_text(text)
        written, replayed = folder / "written.csv", folder / "replayed.csv"
        for model in models:
            for count in (steps, 10 * steps):
                write = measured(["run", str(model), "--format", "csv", "--steps", str(count)], written)
                replay = measured(["run", str(model), "--format", "csv", "--input", str(written)], replayed)
                if not filecmp.cmp(written, replayed, shallow=False):
                    raise SystemExit(f"the replay of {model.name} differs from its recording")
                ratios = [replay[0] / write[0], replay[1] / write[1]]
                print_row([model.stem, f"{count:,}", write[0], replay[0], *ratios, write[2], replay[2]])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200_000)
