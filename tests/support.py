"""Short ways to state a program's expected behaviour."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import lustre_py
from lustre_py.traces.table import cell_texts

ROOT = Path(__file__).resolve().parents[1]
ENGINES = ("python", "numpy", "native")
LSIM = [sys.executable, "-P", "-m", "lustre_py"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def node(text, name=None, **options):
    return lustre_py.loads(text, **options).node(name)


def texts(trace, name, number=0):
    """A flow as `t f 3 nil _`."""
    column = trace.columns[name]
    cells = cell_texts(column.signal.type, column.cells(number), "_")
    return " ".join({"true": "t", "false": "f"}.get(cell, cell) for cell in cells)


def expect(program, inputs, outputs, **options):
    """Check flows on every engine, as one trace and as a batch that fills no whole number of vectors."""
    main = node(program, **options) if isinstance(program, str) else program
    columns = {name: values.split() for name, values in inputs.items()}
    steps = len(next(iter(outputs.values())).split())
    for engine in ENGINES:
        for traces in (None, 35):
            trace = main.run(columns, steps=steps, traces=traces, engine=engine, show=list(outputs))
            assert {name: texts(trace, name, (traces or 1) - 1) for name in outputs} == outputs, (engine, traces)


def verdicts(program, *names, **options):
    main = node(program) if isinstance(program, str) else program
    return {name: result.verdict for name, result in main.prove(*names, **options).items()}


def rejection(text, **options):
    with pytest.raises(lustre_py.ProgramError) as caught:
        lustre_py.loads(text, **options).roots()
    assert all(diagnostic.span for diagnostic in caught.value.diagnostics)
    return str(caught.value)


def lsim(*arguments, code=0, stdin="", cwd=None, slowdown=1):
    command = LSIM if slowdown == 1 else [*LSIM[:-1], "tests.patience", str(slowdown)]
    done = subprocess.run(
        [*command, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        cwd=cwd,
        env=ENVIRONMENT,
        timeout=600,
    )
    assert "Traceback" not in done.stderr
    assert done.returncode in (code if isinstance(code, tuple) else [code]), done.stderr + done.stdout
    return done


def compiled(main, folder, *flags):
    """The emitted C with its driver, built strictly. Returns a function from CSV text to the finished process."""
    (folder / "n.c").write_text(main.emit("c", driver=True))
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wno-tautological-compare", "-Wno-type-limits"]
    subprocess.run(["gcc", *strict, *flags, folder / "n.c", "-o", folder / "n", "-lm"], check=True)
    return lambda text, *arguments: subprocess.run(
        [folder / "n", *map(str, arguments)], input=text, capture_output=True, text=True
    )


def csv_of(trace, folder):
    trace.save(folder / "trace.csv")
    return (folder / "trace.csv").read_text()


def warnings(text, **options):
    """The messages of every warning that `lsim check` gives."""
    program = lustre_py.loads(text, **options)
    return [found.message for found in program.warnings + [w for root in program.roots() for w in root.warnings]]


def proved(path, *flags, code=0):
    """The verdicts of `lsim prove`, each under `node/name`, and its standard error."""
    done = lsim("prove", path, "--json", *flags, code=code)
    return {f"{p['node']}/{p['name']}": p["verdict"] for p in json.loads(done.stdout)["properties"]}, done.stderr
