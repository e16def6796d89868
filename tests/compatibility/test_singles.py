"""`--real`, and traces of programs that say `float32`, as programs rely on them."""

from pathlib import Path

import pytest

import lustre_py
from tests.support import lsim, texts

STORED = Path(__file__).parent / "stored"
MODEL = STORED / "singles.lus"


@pytest.mark.parametrize("name", ["as-doubles-1.json", "1.json", "1.npz", "1.parquet", "1.vcd"])
def test_stored_traces_replay(name):
    trace = lustre_py.load(MODEL).node().replay(STORED / f"singles-{name}")
    assert [texts(trace, flow) for flow in "xye"] == ["0.6 7.038531e-26", "0.70000005 0.1", "0.7 0.1"]


@pytest.mark.parametrize("ending", ["json", "npz", "parquet", "vcd"])
def test_stored_traces_keep_their_precision(ending):
    trace = lustre_py.load_trace(STORED / f"singles-1.{ending}")
    assert (trace["y"].dtype, trace["e"].dtype, texts(trace, "y")) == ("float32", "float64", "0.70000005 0.1")


@pytest.mark.parametrize(("real", "first"), [("double", "0.7"), ("float32", "0.70000005")])
def test_the_flag_and_the_api(real, first):
    given = STORED / "singles-1.json"
    printed = lsim("run", MODEL, "--real", real, "--input", given, "--format", "csv").stdout
    assert printed.splitlines()[1] == f"0,0.6,0.6,0.70000005,{first}"
    assert texts(lustre_py.load(MODEL, real=real).node().replay(given), "e") == f"{first} 0.1"
