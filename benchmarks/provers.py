"""`lsim prove` beside each peer found on PATH, whole process, one model after another; draws a cactus plot."""

from __future__ import annotations

import csv
import os
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import click
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.common import CORPUS, print_header, print_row

_BY_EXIT_CODE = {0: "valid", 40: "falsified"}
_OPTIONS = {"lsim": ["prove", "--timeout"], "kind2": ["--timeout"], "jkind": ["-solver", "z3", "-timeout"]}
_LOOKS = {"lsim": ("#0072B2", "-"), "kind2": ("#D55E00", "--"), "jkind": ("#009E73", "-.")}


def prove(tool: str, model: Path, timeout: int) -> tuple[str, float]:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        command = [tool, *_OPTIONS[tool], str(timeout), str(model)]
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, start_new_session=True)
        signal.signal(signal.SIGALRM, lambda *_: process.kill())
        signal.alarm(timeout + 5)  # wait() with a time-out polls, which would round every time up
        code, took = process.wait(), time.perf_counter() - start
        signal.alarm(0)
        with suppress(ProcessLookupError):  # a solver left running would slow the next tool
            os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        text = output.read()
    if tool != "jkind":
        return _BY_EXIT_CODE.get(code, "unknown"), took
    if "INVALID PROPERTIES" in text:
        return "falsified", took
    return "valid" if "VALID PROPERTIES" in text and "UNKNOWN PROPERTIES" not in text else "unknown", took


def draw_cactus(solved: dict[str, list[float]], models: int, path: Path) -> None:
    figure = Figure((7, 4), dpi=130, layout="constrained")
    axes = figure.subplots()
    for tool, times in solved.items():
        colour, line = _LOOKS[tool]
        axes.plot(range(1, len(times) + 1), sorted(times), line, color=colour, label=f"{tool}: {len(times)} settled")
    axes.set(xlabel=f"models settled, of {models}", ylabel="seconds for one model", yscale="log", xlim=(0, models + 1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.grid(color="#e3e3e3", which="both")
    axes.legend()
    figure.savefig(path)


@click.command()
@click.option("--key", type=Path, default=CORPUS / "fmcad08" / "key.tsv")
@click.option("--every", default=4, help="Take every Nth model.")
@click.option("--timeout", default=10)
@click.option("--plot", type=Path, default=Path("cactus.png"))
def main(key: Path, every: int, timeout: int, plot: Path) -> None:
    with key.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))[::every]
    runs: dict[str, list[tuple[str, float]]] = {tool: [] for tool in _OPTIONS if shutil.which(tool)}
    for row in rows:
        for tool, results in runs.items():
            results.append(prove(tool, key.parent / row["file"], timeout))
        click.echo(row["file"] + "".join(f"  {tool} {r[-1][0]} {r[-1][1]:.2f}" for tool, r in runs.items()), err=True)
    print_header(["prover", f"settled of {len(rows)}", "against the key", "median, s", "total, s"])
    for tool, results in runs.items():
        wrong = sum({verdict, row["verdict"]} == {"valid", "falsified"} for (verdict, _), row in zip(results, rows))
        times = [took for _, took in results]
        print_row([tool, sum(v != "unknown" for v, _ in results), wrong, statistics.median(times), sum(times)])
    draw_cactus(
        {tool: [took for v, took in results if v != "unknown"] for tool, results in runs.items()}, len(rows), plot
    )


if __name__ == "__main__":
    main()
