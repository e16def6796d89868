"""How a proof's time grows with the length of timers, and how many Horn problems lsim settles beside Golem."""

from __future__ import annotations

import csv
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import click

from benchmarks.common import CORPUS, print_header, print_row, seconds

_VERDICTS = {0: "valid", 40: "falsified"}
_ANSWERS = {"sat": "valid", "unsat": "falsified"}


def _lsim(model: Path, timeout: int) -> str:
    done = subprocess.run(["lsim", "prove", str(model), "--timeout", str(timeout)], capture_output=True)
    return _VERDICTS.get(done.returncode, "unknown")


def _golem(golem: str, model: Path, timeout: int) -> str:
    # Golem forks a process for each engine; `timeout` ends the whole group.
    command = ["timeout", str(timeout), golem, "--engine=imc,pdkind,spacer,split-tpa", str(model)]
    return _ANSWERS.get(subprocess.run(command, capture_output=True, text=True).stdout.strip(), "unknown")


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("models", type=Path, nargs=-1)
def growth(models: tuple[Path, ...]) -> None:
    """Each model that declares `const K`, as it is and with K a hundred times larger."""
    print_header(["model", "s", "with 100 K, s", "ratio", "all settled"])
    for model in models:
        text = model.read_text()
        scaled = re.sub(r"(const K(?:: int)? = \d+)", r"\g<1>00", text)
        if scaled != text:
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, model.name).write_text(scaled)
                (short, settled), (long, also) = _timed(model), _timed(Path(folder, model.name))
            print_row([model.stem, short, long, long / short, settled and also])


def _timed(model: Path) -> tuple[float, bool]:
    said: list[str] = []

    def prove() -> None:
        said.append(
            subprocess.run(["lsim", "prove", str(model), "--timeout", "20"], capture_output=True, text=True).stdout
        )

    return seconds(prove, 2), not any(re.search(r"^unknown", text, re.MULTILINE) for text in said)


@main.command()
@click.argument("golem")
@click.option("--key", type=Path, default=CORPUS / "horn" / "key.tsv", help="Each .lus has its .smt2 beside it.")
@click.option("--every", default=3)
@click.option("--timeout", default=10)
def horn(golem: str, key: Path, every: int, timeout: int) -> None:
    with key.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))[::every]
    counts = Counter[tuple[str, str]]()
    for row in rows:
        model, family = key.parent / row["file"], Path(row["file"]).parent.name
        counts[family, "models"] += 1
        for tool, verdict in (
            ("lsim", _lsim(model, timeout)),
            ("Golem", _golem(golem, model.with_suffix(".smt2"), timeout)),
        ):
            counts[family, tool] += verdict != "unknown"
            counts[family, "against the key"] += len({verdict, row["verdict"]} - {"unknown"}) > 1
    titles = ["models", "lsim", "Golem", "against the key"]
    print_header(["family", *titles])
    for family in dict.fromkeys(family for family, _ in counts):
        print_row([family, *(counts[family, title] for title in titles)])


if __name__ == "__main__":
    main()
