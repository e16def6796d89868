"""Coverage-guided fuzzing: `python -m tests.fuzz.run TARGET SECONDS FOLDER`. Needs `pip install atheris`."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["lustre_py"]):
    from tests.fuzz.targets import TARGETS

name, seconds, folder = sys.argv[1:]
target, seeds = TARGETS[name]
Path(folder, "corpus").mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds()):
    Path(folder, "corpus", f"seed{number}").write_bytes(seed)
options = [
    f"-max_total_time={seconds}",
    "-timeout=120",
    "-rss_limit_mb=6000",
    "-max_len=8000",
    f"-artifact_prefix={folder}/",
]
atheris.Setup([sys.argv[0], f"{folder}/corpus", *options], target)
atheris.Fuzz()
