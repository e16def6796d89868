"""The same bits in every engine, format and command, and in the C."""

import re
import shutil

import numpy as np
import pytest

import lustre_py
from tests.support import ENGINES, compiled, csv_of, expect, lsim, node, texts

F = np.float32
AWKWARD = "7.038531e-26"  # by way of a double, it is read as the neighbour of the single that prints so
VALUES = [AWKWARD, "0.1", "-0.0", "1e-45", "3.4028235e+38", "1.2621775e-29", "16777216.0", "inf"]
COPY = "node n(x: float32) returns (y: float32); let y = x; tel"
MATHS = """
function imported sin(x: real) returns (y: real); function imported sqrt(x: real) returns (y: real);
function imported pow(x, e: real) returns (y: real);
node n(x: real; i: int) returns (a, b, c: real; f: int);
let a = sin(x) + sqrt(x * x + 0.1); b = pow(x, 2.0) / real(i); c = 0.1 -> pre c * 0.7 + x / 3.0; f = floor(x * 1.1); tel
"""
FILTER = """calculus rattus
scale : Real -> Real -> Real
scale k x = k * x + real 1 / 3.0
node main (x : Real)
  output y = map (box (scale 0.1)) x
  output total = scan (box (\\sum v -> sum + v)) 0.1 x
  output shown = map (box (\\v -> [v])) x
"""
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


@pytest.mark.parametrize("ending", ["csv", "json", "rif", "vcd", "npz", "parquet"])
def test_each_format_keeps_the_bits(ending, tmp_path):
    main, path = node(COPY), tmp_path / f"trace.{ending}"
    trace = main.run({"x": VALUES})
    assert (trace["y"].dtype, texts(trace, "y")) == (F, " ".join(VALUES))
    trace.save(path)
    assert ending in ("npz", "parquet") or AWKWARD in path.read_text()
    assert main.replay(path)["y"].data.tobytes() == trace["y"].data.tobytes()
    if ending not in ("csv", "rif"):  # which do not record the precision
        assert lustre_py.load_trace(path)["y"].data.tobytes() == trace["y"].data.tobytes()


def test_a_long_table_is_rounded_once(write):
    cells = [AWKWARD, "16777217.0000000001", "16777217", "0.1", "1e-46", "-3.5"]
    trace = node(COPY).replay(write("long.csv", "x\n" + "\n".join(cells * 5000) + "\n"))
    assert texts(trace, "y").split()[-6:] == [AWKWARD, "16777218.0", "16777216.0", "0.1", "0.0", "-3.5"]


def test_doubles_are_accepted_as_inputs(tmp_path):
    node(COPY.replace("float32", "real")).run({"x": [0.1, 1e300]}).save(tmp_path / "old.json")
    assert texts(node(COPY).replay(tmp_path / "old.json"), "y") == "0.1 inf"
    assert texts(node(COPY).run({"x": np.array([0.1, 1e300])}), "y") == "0.1 inf"
    assert node(COPY).stepper().step({"x": 0.1})["y"] == float(F(0.1))


def test_the_commands_take_the_flag(write, tmp_path):
    program = write("n.lus", "node n(x: real) returns (y: real); let y = x + 0.1; check y <> 0.70000005; tel")
    given, saved = write("in.csv", "x\n0.6\n"), tmp_path / "out.csv"
    lsim("run", program, "--real", "float32", "--input", given, "-o", saved)
    assert "0,0.6,0.70000005" in saved.read_text()
    lsim("run", program, "--real", "float32", "--input", saved, "--expect", saved, "--tolerance", 0)
    lsim("monitor", program, "--real", "float32", "--input", given, code=40)


def test_random_inputs_are_the_same_on_every_engine():
    main = node(MATHS, real="float32")
    first, *others = (main.run(steps=20, traces=35, seed=1, engine=engine) for engine in ENGINES)
    assert first["x"].dtype == F and all(other == first for other in others)


def test_a_failure_that_only_singles_have_is_found_and_shrunk():
    main = node("node n(x: float32) returns (ok: bool); let ok = x + 1.0e9 > 1.0e9 or x < 1.0; check ok; tel")
    result = main.test(traces=50, steps=5)["ok"]
    assert (result.verdict, texts(result.counterexample, "x")) == ("unknown", "1.0")  # only rounding causes it


@pytest.mark.parametrize("real", ["double", "float32"])
def test_a_swept_constant_takes_the_precision_of_its_context(real):
    main = node("const K = 0.5; node n(x: float32) returns (y: float32); let y = x + K * 1.0; tel", real=real)
    trace = main.run({"x": [0.6]}, constants={"K": [0.1, 0.5]})
    assert [texts(trace, "y", number) for number in (0, 1)] == ["0.70000005", "1.1"]


def test_a_maths_call_has_the_precision_of_its_result():
    text = """function imported sqrt(x: real) returns (y: float32); function imported exp(x: float32) returns (y: real);
    node n(x: real; s: float32) returns (a: float32; b: real); let a = sqrt(x); b = exp(s); tel"""
    expect(text, {"x": "0.1", "s": "0.0"}, {"a": str(np.sqrt(F(0.1))), "b": "1.0"})


@needs_gcc
def test_the_c_has_no_double_and_gives_the_same_bits(tmp_path):
    main = node(MATHS, real="float32")
    code = re.sub(r"(?s)/\*.*?\*/", "", main.emit("c"))
    assert "sinf" in code and "sqrtf" in code and not re.search(r"double|\d\.\d+(e[+-]\d+)?\b(?!f)", code)
    trace = main.run({"x": [AWKWARD, "0.1", "-2.7", "1.2621775e-29", "1e9"], "i": [1, 3, 0, -7, 2**24 + 1]})
    printed = compiled(main, tmp_path, "-O2")(csv_of(trace, tmp_path)).stdout
    columns = zip(*(line.split(",")[1:] for line in printed.splitlines()[1:]))
    for name, cells in zip(main.outputs, columns, strict=True):
        assert [c if c == "nil" else float(c) for c in cells] == [
            c if c == "nil" else float(c) for c in texts(trace, name).split()
        ]


@needs_gcc
def test_the_driver_reads_and_prints_singles(tmp_path):
    printed = compiled(node(COPY), tmp_path)("x\n" + "\n".join(VALUES)).stdout
    assert [float(line.split(",")[1]) for line in printed.splitlines()[1:]] == list(map(float, VALUES))


def test_a_reactive_node_rounds_on_its_machine_and_when_lowered():
    main, x = node(FILTER, real="float32"), [F(0.6), F(1e8), F(0.7)]
    trace = main.run({"x": x}, engine="machine")
    assert trace["y"].tolist() == [F(0.1) * value + F(1) / F(3) for value in x]
    assert texts(trace, "total") == "0.70000005 100000000.0 100000000.0"
    assert texts(trace, "shown") == "[0.6] [100000000.0] [0.7]"
    lowered = node(FILTER.rpartition("  output")[0], real="float32")
    expect(lowered, {"x": "0.6 1e8 0.7"}, {name: texts(trace, name) for name in ("y", "total")})


def test_singles_cross_between_the_languages(write):
    write("inner.lus", "node inner(x: float32) returns (y: float32); let y = x + 0.1; tel")
    outer = write("outer.frp", 'calculus rattus\ninclude "inner.lus"\nnode main (x : Real)\n  output y = inner x\n')
    caller = write("caller.lus", 'include "outer.frp"\nnode top(x: real) returns (y: real); let y = main(x); tel')
    for real, expected in (("double", repr(float(F(0.6) + F(0.1)))), ("float32", "0.70000005")):
        assert texts(lustre_py.load(outer, real=real).node().run({"x": [0.6]}, engine="machine"), "y") == expected
        for path in (outer, caller):
            expect(lustre_py.load(path, real=real).node(), {"x": "0.6"}, {"y": expected})
