"""The modules that lsim writes are proved, also from their files and after edits."""

import json

import pytest

import lustre_py
from lustre_py.api.readback import verified
from lustre_py.objects.interface import NO_CONTRACTION
from tests.support import ROOT, lsim, node

EXAMPLES = ["clocks.lus", "cruise.lus", "multirate.lus", "oven.lus", "stopwatch.lus", "counter.frp", "thermostat.frp"]
PROGRAMS = {
    "nil after a restart": """
        node late(x: int) returns (y: int); let y = pre pre x; tel
        node n(x: int; r, c: bool) returns (y: int when c); let y = (restart late every r)(x when c); tel""",
    "a nil clock": "node n(c: bool; x: int) returns (y: int); var d: bool; let d = pre c; y = current (x when d); tel",
    "a stored quotient by zero": "node n(a, b: real) returns (y: real); let y = 1.0 -> pre (a / b); tel",
    "divisions": "node n(a, b: int) returns (q, r, s: int); let q = a div b; r = a mod b; s = a div -3; tel",
    "words": """
        node n(a, b: int8; u: uint64; k: int) returns (q, s, t: int8; w: int; v: uint16);
        let q = a div b; s = (a rsh b) * (int8(1) fby s); t = -a mod b; w = int(u) + int(a); v = uint16(k + 1); tel""",
    "words from constants and small ints": """
        node n(c: bool; k: subrange [0, 1000] of int) returns (a, b: int8);
        var v, w: int16;
        let v = if c then int16(1000) else int16(2000); w = int16(k); a = int8(v); b = int8(w); tel""",
    "an argument that nothing reads": """
        function first(c: bool; unread: int) returns (y: bool); let y = c; tel
        node n(c: bool; u: uint64) returns (y: bool); let y = first(c, int(u)); tel""",
    "singles": """
        node n(x: float32; d: real) returns (y: float32; z: real; k: int);
        let y = x * 0.1 + (0.0 fby y); z = real(y) - d; k = floor(x); tel""",
    "arrays": """
        type cell = struct { v: int; on: bool };
        node n(c: cell^3; i: int) returns (o: cell; a: int^3);
        let o = c[i]; a = [0, 1, 2] fby a[i := o.v]; tel""",
    "imports under a clock and a nil": """
        node imported filter(x: int^2) returns (y: int; ok: bool);
        node n(x: int; c, r: bool) returns (y: int when c; ok: bool when c; z: int);
        var b: bool; w: int;
        let y, ok = (restart filter every r)([x, 1] when c); w, b = filter([pre x, x]); z = pre w; tel""",
}
PI = """
const KP = 4.0;
const class = 3;
node pi(e: real; k: int) returns (u: real; n: int);
var ok: bool;
let
  u = KP * e + (0.0 -> pre u);
  n = 0 -> if pre n >= 5 then 0 else pre n + class;
  ok = k > 0;
  check "a b" n >= 0;
  check n < 100;
tel
"""


def assert_proved(module):
    results = verified(module, module.files, 120)
    results.require()
    assert all(result.confirmed for result in results.values()) and "same outputs" in results


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_shipped_example_is_proved(name):
    assert_proved(lustre_py.load(ROOT / "nodes" / name).node().c_module())


@pytest.mark.sampled
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_is_proved(name):
    assert_proved(node(PROGRAMS[name]).c_module())


def test_truncating_division_is_proved():
    assert_proved(node(PROGRAMS["divisions"], int_div="trunc").c_module())


def test_the_files_count_and_not_what_was_emitted():
    module = node(PI).c_module()
    other = node(PI.replace(">= 5", ">= 7")).c_module()
    assert verified(module, other.files, 120)["same outputs"].summary == "`n` differs at step 3"


def test_each_imported_node_needs_its_own_reset():
    module = node("""
        node imported f(x: int) returns (y: int);
        node imported g(x: int) returns (y: int);
        node n(x: int) returns (y: int); let y = f(g(x)); tel""").c_module()
    assert_proved(module)
    files = module.files | {"n.c": module.files["n.c"].replace("reset_f(", "reset_g(")}
    assert verified(module, files, 120).verdict == "falsified"


def with_edit(module, old, new):
    assert old in "".join(module.files.values())
    return verified(module, {name: text.replace(old, new) for name, text in module.files.items()}, 120)


def test_a_member_that_is_written_before_it_is_read_needs_no_reset():
    module = node("node n(b: bool) returns (y: bool); let y = b -> pre b; tel").c_module()
    assert with_edit(module, "  self->pre_b = false;\n", "").all_hold


def test_an_import_may_not_work_in_place():
    module = node("""
        function imported flip(a: int^2) returns (b: int^2);
        node n(x: int^2) returns (y: int^2); let y = flip(x); tel""").c_module()
    in_place = "out->y[0] = in->x[0]; out->y[1] = in->x[1]; n_extern_flip(out->y, out->y);"
    with pytest.raises(lustre_py.ProgramError, match="may share memory"):
        with_edit(module, "n_extern_flip(in->x, out->y);", in_place)


def test_a_large_constant_is_no_excuse_for_a_low_limit():
    module = node("""
        node n(b: subrange [0, 1] of int; x: int) returns (z, y: int);
        let z = b * 2000000000000000000; y = x + x; tel""").c_module()
    assert_proved(module)
    assert with_edit(module, "in->x, LSIM_LIMIT_58", "in->x, 1")["no needless overflow"].verdict == "falsified"


def test_a_cast_may_not_be_narrowed():
    module = node("node n(x: real) returns (y: int); let y = floor(x); tel").c_module()
    narrow = module.files["n.c"].replace("lsim_floor", "lsim_floor32").replace("4611686018427387904.0", "1073741824.0")
    narrow = narrow.replace("int64_t", "int32_t")
    assert verified(module, module.files | {"n.c": narrow}, 120)["no needless overflow"].verdict == "falsified"


def test_the_statuses_and_the_default_of_a_free_constant_are_checked():
    module = node("const G: subrange [3, 9] of int; node n(c: bool) returns (y: int); let y = G; tel").c_module()
    assert_proved(module)
    assert "the default of `G` is not 3" in with_edit(module, "  3, /* G", "  0, /* G")["same outputs"].summary
    assert "`LSIM_OK` is not 0" in with_edit(module, "LSIM_OK 0", "LSIM_OK 4")["same outputs"].summary


def test_a_refused_step_may_not_write_even_what_is_not_initialised():
    module = node("node n(x: subrange [0, 100] of int) returns (y: int); let y = x; tel").c_module()
    spoils = "n_outputs none; *out = none; return LSIM_OUT_OF_RANGE;"
    assert with_edit(module, "return LSIM_OUT_OF_RANGE;", spoils).verdict == "falsified"


@pytest.mark.slow
def test_equiv_finds_the_tunables_and_the_monitors_and_then_an_edit(tmp_path, write):
    model, source, cex = write("pi.lus", PI), tmp_path / "pi.c", tmp_path / "cex.csv"
    options = ["--tunable", "KP", "--tunable", "class", "--prop", "a b", "--prop", "ok"]
    lsim("emit", model, "--target", "c-module", "-o", tmp_path, *options)
    found = json.loads(lsim("equiv", model, source, "--json").stdout)["properties"]
    assert {(result["verdict"], result["confirmed"]) for result in found} == {("valid", True)}

    emitted = source.read_text()
    source.write_text(emitted.replace("in->k > 0", "in->k >= 0"))
    assert "`holds.ok` differs" in lsim("equiv", model, source, code=40).stdout
    source.write_text(emitted.replace("calibration->KP", "4.0"))
    done = lsim("equiv", model, source, "--cex", cex, code=40)
    assert "`u` differs" in done.stdout and "--set KP=" in done.stderr and "model.u" in cex.read_text()
    source.write_text(emitted.replace(NO_CONTRACTION, f"#if 0\n{NO_CONTRACTION}\n#endif"))
    assert "fused multiply-add" in lsim("equiv", model, source, code=3).stderr
    source.write_text(emitted + "static int calls;\n")
    assert f"{source}:{emitted.count(chr(10)) + 1}:12: error" in lsim("equiv", model, source, code=3).stderr


def test_equiv_says_what_it_cannot_do(tmp_path, write):
    model, other = write("pi.lus", PI), write("other.c", "")
    assert "cannot read" in lsim("equiv", model, other, code=3).stderr
    write("other.h", "")
    assert "is not the module of `pi`" in lsim("equiv", model, other, code=2).stderr
    assert "--core is not for a C module" in lsim("equiv", model, other, "--core", code=2).stderr
    assert "MODEL.lus FOLDER/NODE.c" in lsim("equiv", other, model, code=2).stderr


def test_no_time_is_no_proof():
    module = node(PI).c_module()
    results = verified(module, module.files, 0)
    assert results.verdict == "unknown" and results.timed_out
