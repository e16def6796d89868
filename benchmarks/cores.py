"""Times `prove --core` against the plain proof, and checks each core by rewriting the source.

python -m benchmarks.cores FOLDER [--every 8] [--no-check] [--in-process]

FOLDER has a `key.tsv` with the columns `file` and `verdict`. The check shares nothing with the search: it replaces the
right side of each equation outside the core by a call of an imported node, and gives that text to the plain prover.
"""

from __future__ import annotations

import argparse
import csv
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

import lustre_py
from lustre_py.cli.showing.verdicts import as_record
from lustre_py.lustre.forms import walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.lustre.syntax.loader import parse_with_includes
from lustre_py.source import Source

Statement = tuple[int, str]  # its line and its text
_ASSUMED = (tree.Claimed.ASSERT, tree.Claimed.ASSUME)


def removals(text: str) -> dict[Statement, tuple[int, int, str, str]]:
    """For each statement: the range to replace, what replaces it, and the declaration that this needs."""
    found = {}
    for node in parse_with_includes(Source("model", text), None, None, Dialect.AUTO, {}).declarations:
        variables = [form for form in walk(node) if isinstance(form, tree.Variable)]
        types = {variable.name: variable.type.span.text for variable in variables if variable.type}
        for form in walk(node):
            if isinstance(form, tree.Equation):
                names, free = [target.span.text for target in form.targets], f"free_{form.span.start}"
                outputs = "; ".join(f"o{number}: {types[name]}" for number, name in enumerate(names))
                new = f"{', '.join(names)} = {free}(true)" + ";" * form.span.text.endswith(";")
                declaration = f"node imported {free}(go: bool) returns ({outputs});\n"
                found[form.span.line, form.span.text] = form.span.start, form.span.end, new, declaration
            elif isinstance(form, tree.Claim) and form.kind in _ASSUMED:
                new = f"{form.kind} true" + ";" * form.span.text.endswith(";")
                found[form.span.line, form.span.text] = form.span.start, form.span.end, new, ""
    return found


def cut_down(text: str, kept: Collection[Statement]) -> str:
    edits = sorted((edit for statement, edit in removals(text).items() if statement not in kept), reverse=True)
    for start, end, new, _ in edits:
        text = text[:start] + new + text[end:]
    return "".join(declaration for *_, declaration in edits) + text


def faults_of(text: str, record: dict[str, Any], timeout: float) -> tuple[list[str], int]:
    """What is wrong with a core, and how many questions the prover left open."""

    def verdict(kept: set[Statement]) -> str:
        node = lustre_py.loads(cut_down(text, kept)).node(record["node"])
        return node.prove(record["name"], timeout=timeout, solver="z3").verdict

    core = {(element["line"], element["text"]) for element in record["core"]}
    whole = verdict(core)
    smaller = {statement: verdict(core - {statement}) for statement in sorted(core) if record["core_minimal"]}
    faults = ["not sufficient"] * (whole == "falsified")
    faults += [f"line {line} is not needed" for (line, _), found in smaller.items() if found == "valid"]
    return faults, [whole, *smaller.values()].count("unknown")


def timed(path: Path, core: bool, options: argparse.Namespace) -> tuple[float, list[dict[str, Any]]]:
    started = time.perf_counter()
    if options.in_process:
        results = lustre_py.load(path).node().prove(timeout=options.timeout, solver="z3", core=core)
        return time.perf_counter() - started, [as_record(str(path), result) for result in results.values()]
    command = [sys.executable, "-m", "lustre_py", "prove", str(path), "--json", "--solver", "z3"]
    command += ["--timeout", str(options.timeout), *["--core"] * core]
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - started, json.loads(output)["properties"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=8, help="take one valid model in so many")
    parser.add_argument("--timeout", type=float, default=60, help="seconds for each proof")
    parser.add_argument("--no-check", action="store_true", help="only measure the time")
    parser.add_argument("--in-process", action="store_true", help="time the API, which leaves out the start of Python")
    options = parser.parse_args()
    with (options.folder / "key.tsv").open(newline="") as key:
        files = [row["file"] for row in csv.DictReader(key, delimiter="\t") if row["verdict"] == "valid"]
    ratios, counts = [], dict.fromkeys(["unproved", "not minimal", "wrong", "open checks"], 0)
    for file in files[:: options.every]:
        path = options.folder / file
        plain, records = timed(path, False, options)
        if all(record["verdict"] == "valid" for record in records):
            seconds, records = timed(path, True, options)
        if not all("core" in record for record in records):
            counts["unproved"] += 1
            print(f"{file}: not proved", flush=True)
            continue
        ratios.append(seconds / plain)
        remarks = []
        for record in records:
            faults, undecided = ([], 0) if options.no_check else faults_of(path.read_text(), record, options.timeout)
            counts["not minimal"] += not record["core_minimal"]
            counts["wrong"] += bool(faults)
            counts["open checks"] += undecided
            remarks += [f"core of {len(record['core'])}", *["not minimal"] * (not record["core_minimal"]), *faults]
        print(f"{file}: {plain:.2f} s, {seconds:.2f} s with --core; {', '.join(remarks)}", flush=True)
    if options.no_check:
        del counts["wrong"], counts["open checks"]
    median = statistics.median(ratios) if ratios else float("nan")
    print(f"{len(ratios)} models, median cost {median:.1f}x; " + ", ".join(f"{n} {what}" for what, n in counts.items()))
    return int(counts.get("wrong", 0) > 0)


if __name__ == "__main__":
    sys.exit(main())
