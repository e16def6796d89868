import subprocess
import sys

import numpy as np
import pytest

import lustre_py
from tests.support import ENVIRONMENT, lsim, node


@pytest.mark.sampled
@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_each_picture_format(tmp_path, ending, start):
    lsim("plot", "multirate.lus", "-o", tmp_path / f"m.{ending}")
    assert (tmp_path / f"m.{ending}").read_bytes().startswith(start)


def test_flows_stand_under_their_clocks_nested():
    axes = lustre_py.load("multirate.lus").node().run(steps=12).plot().axes[0]
    labels = sorted((t.get_position()[::-1], t.get_text()) for t in axes.texts if t.get_fontsize() == 9)
    order = ["base clock", "sensor", "sample", "held", "when sample", "filtered", "log", "when log", "change"]
    assert [text for _, text in labels] == order
    indent = {text: x for (_, x), text in labels}
    assert indent["base clock"] < indent["when sample"] < indent["when log"]


def test_absent_is_a_gap_and_nil_is_marked():
    main = node("node n(c: bool; x: int) returns (y: int when c); let y = pre (x when c); tel")
    axes = main.run({"c": [True, True, False, True], "x": [1, 2, 3, 4]}).plot(show=["y"]).axes[0]
    (curve,) = [line for line in axes.lines if len(line.get_xdata()) == 8]
    assert np.isnan(curve.get_ydata()[::2]).tolist() == [True, False, True, False]
    assert [text.get_position()[0] for text in axes.texts if text.get_text() == "nil"] == [0]


def test_a_loaded_trace_draws_itself_with_nothing_else_imported(write):
    saved = write("t.csv", "x\n1\n2\n")
    script = (
        f"import lustre_py; t = lustre_py.load_trace({str(saved)!r}); print(len(t.plot().axes), t._repr_svg_()[:4])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=ENVIRONMENT)
    assert done.stdout.split() == ["1", "<svg"], done.stderr


def test_an_infinity_is_drawn_beyond_the_finite_values():
    main = node("node n(x: real) returns (y: real); let y = x * x; tel")
    axes = main.run({"x": [0.0, 1e200, 0.0, 0.0]}).plot(show=["y"]).axes[0]
    (curve,) = [line for line in axes.lines if len(line.get_xdata()) == 8]
    assert curve.get_ydata()[0] != curve.get_ydata()[2]
