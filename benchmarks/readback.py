"""Emits the C module of each model, reads it back and proves it.

python -m benchmarks.readback [--timeout S] [--monitors] FILE_OR_FOLDER...
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from pathlib import Path

import lustre_py
from lustre_py.api.readback import verified
from lustre_py.errors import LustreError

_ENDINGS = (".lus", ".ept", ".frp")
_NO_MODULE = "no module"


def outcome(path: Path, timeout: float, monitors: bool) -> tuple[str, str]:
    """A verdict, and the reason for any but `valid`."""
    try:
        module = lustre_py.load(path).node().c_module(properties=["*"] if monitors else [])
    except LustreError as error:
        return _NO_MODULE, error.diagnostics[0].message
    try:
        results = verified(module, module.files, timeout)
    except LustreError as error:
        return "refused", f"{error.diagnostics[0].span}: {error.diagnostics[0].message}"
    reasons = [f"{name}: {result.summary}" for name, result in results.items() if result.verdict != "valid"]
    is_confirmed = all(result.confirmed for result in results.values())
    return results.verdict if reasons or is_confirmed else "valid, not confirmed", "; ".join(reasons)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--timeout", type=float, default=60)
    parser.add_argument("--monitors", action="store_true", help="emit every property as a monitor")
    options = parser.parse_args()
    counts = Counter[str]()
    for given in options.paths:
        for path in sorted(p for p in given.rglob("*") if p.suffix in _ENDINGS) if given.is_dir() else [given]:
            start = time.perf_counter()
            verdict, reason = outcome(path, options.timeout, options.monitors)
            counts[verdict] += 1
            print(f"{verdict}\t{time.perf_counter() - start:.1f}\t{path}\t{reason}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return int(any(verdict != _NO_MODULE and not verdict.startswith("valid") for verdict in counts))


if __name__ == "__main__":
    raise SystemExit(main())
