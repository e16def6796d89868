import shutil
import subprocess

import pandas as pd
import pytest

import lustre_py
from tests.support import lsim, node, texts
from tests.traces.test_reading import run

TEXT = """type e = enum { A, B };
node half(x: real) returns (y: real); let y = pre x / 3.0; tel
node n(c: bool; step: int; r: real; k: e; a: uint8^2) returns (late: e when c; y: real when c; big: int; b: bool);
let late = pre (k when c); y = half(r when c); big = step * {}; b = pre c; tel"""
MAIN = node(TEXT.replace("{}", "100000000000000000000"))


@pytest.mark.parametrize("format", ["csv", "json", "rif", "npz", "parquet", "csv.gz", "json.gz"])
@pytest.mark.parametrize("traces", [None, 3])
@pytest.mark.parametrize("exact", [False, True])
def test_each_format_round_trips_absent_nil_and_every_type(tmp_path, format, traces, exact):
    main = MAIN if exact else node(TEXT.replace("{}", "3"))
    trace, path = main.run(steps=12, traces=traces, exact=exact), tmp_path / f"t.{format}"
    assert trace.nil("late").any() and trace.absent("y").any()
    trace.save(path)
    loaded = lustre_py.load_trace(path)
    assert (list(loaded), loaded.traces) == (list(trace), traces)
    for name in trace:
        assert texts(loaded, name, (traces or 1) - 1) == texts(trace, name, (traces or 1) - 1)
    assert loaded.columns["y"].signal.clock == ("c",)
    assert run(path, main)["big"] == texts(trace, "big", (traces or 1) - 1)


def test_a_newer_format_version_is_refused(tmp_path, write):
    MAIN.run(steps=1, exact=True).save(tmp_path / "t.json")
    with pytest.raises(lustre_py.InputError, match="newer lsim"):
        lustre_py.load_trace(
            write("new.json", (tmp_path / "t.json").read_text().replace('"version": 1', '"version": 2'))
        )


def test_vcd_has_scopes_and_marks(tmp_path):
    inputs = {"c": [False, True, True], "step": [-2, 0, 1], "r": [3.0, 6.0, 9.0], "k": "B", "a": [[1, 2]] * 3}
    node(TEXT.replace("{}", "3")).run(inputs, show=["*"]).save(tmp_path / "t.vcd")
    text = (tmp_path / "t.vcd").read_text()
    if shutil.which("vcd2fst"):  # GTKWave's converters must understand it
        subprocess.run(["vcd2fst", tmp_path / "t.vcd", tmp_path / "t.fst"], check=True)
        text = subprocess.run(["fst2vcd", tmp_path / "t.fst"], check=True, capture_output=True, text=True).stdout
    assert text.index("$scope module n ") < text.index("$scope module half ")
    codes = {words[4]: words[3] for words in map(str.split, reversed(text.splitlines())) if words[:1] == ["$var"]}
    steps = [set(block.splitlines()) for block in text.partition("$enddefinitions")[2].split("\n#")[1:]]
    assert {"x" + codes["b"], "z" + codes["y_defined"], f"b{2**64 - 6:b} {codes['big']}"} <= steps[0]
    assert {"x" + codes["y_defined"], f"s(nil) {codes['late']}"} <= steps[1]
    assert {f"sB {codes['late']}"} <= steps[2] and steps[2] & {f"r2 {codes['y']}", f"r2.0 {codes['y']}"}


def test_expect_points_at_the_first_difference(write):
    model = write("n.lus", "node n(x: real) returns (y, p: real); let y = x / 3.0; p = pre x; tel")
    recording = write("r.csv", "x,y,p\n1.0,0.3333,nil\n3.0,1.0,1.0\n6.0,2.5,3.0\n")
    assert "`y` differs at step 0" in lsim("run", model, "--expect", recording, code=1).stderr
    message = lsim("run", model, "--expect", recording, "--tolerance", 1e-3, code=1).stderr
    assert "differs at step 2: the run gives 2.0, but 2.5 is expected" in message
    assert "r.csv, row 4, column `y`" in message
    assert "3 steps agree" in lsim("run", model, "--expect", recording, "--tolerance", 0.5).stderr
    assert "goes on after" in lsim("run", model, "--expect", recording, "--tolerance", 0.5, "--steps", 2, code=1).stderr
    assert "but 0.0 is expected" in lsim("run", model, "--expect", write("z.csv", "x,p\n1.0,0.0\n"), code=1).stderr


def test_pandas_keeps_absent_and_nil_apart():
    main = node("node n(c: bool; x: int) returns (s, p: int when c); let s = x when c; p = pre s; tel")
    frame = main.run({"c": [True, False, True], "x": [1, 2, 3]}).to_pandas()
    assert (str(frame["s"].dtype), frame["s"].tolist(), frame["p"].tolist()) == (
        "Int64",
        [1, pd.NA, 3],
        [lustre_py.NIL, pd.NA, 1],
    )
    batch = MAIN.run(steps=4, traces=2, exact=True)
    assert batch.to_pandas().loc[1, "k"].tolist() == batch["k"][:, 1].tolist()
