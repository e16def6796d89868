"""C modules, as programs and their callers in C rely on them."""

import re

import lustre_py
from tests.support import lsim

TEXT = """const K = 2; type e = enum { A, B }; type r = struct { m: e; v: int^2 };
node imported f(x: int) returns (y: int);
node n(x: r; c: bool) returns (y: int; z: int when c); let y = K * pre x.v[0]; z = f(1 when c); check "p" y < 5; tel"""


def test_flags_and_the_names_in_the_header(write, tmp_path):
    flags = ["--tunable", "K", "--prop", "p", "--driver", "--verify", "--timeout", "600", "--real", "float32"]
    lsim("emit", write("n.lus", TEXT), "--target", "c-module", "-o", tmp_path / "c", *flags)
    assert {path.name for path in (tmp_path / "c").iterdir()} == {"n.h", "n.c", "n_main.c"}
    header = (tmp_path / "c" / "n.h").read_text()
    names = "n_state n_inputs n_outputs n_calibration n_default_calibration n_monitors holds n_e n_A n_r y_nil z_absent"
    names += " n_INSTANCE_f n_instance_reset_f n_instance_step_f LSIM_OK LSIM_OVERFLOW LSIM_OUT_OF_RANGE"
    assert set(names.split()) <= set(re.findall(r"\w+", header))
    assert "void n_reset(n_state *self);" in header
    assert "int n_step(n_state *self, const n_calibration *calibration, const n_inputs *in, n_outputs *out);" in header


def test_the_api(tmp_path):
    node = lustre_py.loads(TEXT).node()
    done = node.export(tmp_path, "c-module", tunable=["K"], properties=["p"], driver=False, verify=True, timeout=600)
    assert done.results.all_hold and done.warnings == []
    assert done.module.files == node.c_module(tunable=["K"], properties=["p"]).files
