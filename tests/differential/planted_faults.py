"""Do the generated programs have teeth? `python -m tests.differential.planted_faults [WORD]` breaks a copy of lsim in
one way at a time, and expects them to show it. With WORD, it plants only the faults whose titles hold it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.differential.across_modes import ORACLES
from tests.differential.faults import FAULTS
from tests.support import ROOT

_PROGRAMS = 1500


def is_caught(fault):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("lustre_py", "nodes", "tests"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        fault.plant(Path(folder, "lustre_py"))
        settings = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": folder}, "text": True}
        if fault.check.startswith("exhaustive"):
            command = [sys.executable, "-m", "pytest", "-x", "tests/differential", "-k", fault.check]
            return subprocess.run(command, capture_output=True, **settings).returncode == 1
        runner = "across_modes" if fault.check in ORACLES else "long_run"
        command = [sys.executable, "-m", f"tests.differential.{runner}", "0", str(_PROGRAMS), "--only", fault.check]
        command += ["--always", *fault.features.split()] if fault.features else []
        with subprocess.Popen(command, stdout=subprocess.PIPE, **settings) as run:
            found = next((line for line in run.stdout if line.startswith("seed ")), None)
            run.kill()
    # A traceback would mean that the planting broke lsim outright, which shows nothing about the programs.
    return found is not None and ("Traceback" not in found or fault.refuses)


if __name__ == "__main__":
    chosen, caught = [fault for fault in FAULTS if "".join(sys.argv[1:]) in fault.title], 0
    for fault in chosen:
        caught += (found := is_caught(fault))
        print(f"{'caught' if found else 'MISSED'}  {fault.title}", flush=True)
    print(f"{caught} of {len(chosen)} caught")
    sys.exit(caught < len(chosen))
