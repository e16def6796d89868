"""What lsim writes must show rightly in GTKWave itself, and read back whole."""

import json
import os
import re
import shutil
import subprocess
from fractions import Fraction

import pytest

import lustre_py
from lustre_py.flat.sorts import BOOL, REAL
from tests.support import ROOT, lsim, node, texts
from tests.traces.replaying import replay

STORED = ROOT / "tests/compatibility/stored"
AWKWARD = """type e = enum { A, nil };
type pair = struct { x: int; y: bool };
node f(x: int) returns (y: int); let y = pre x; tel
node n(c: bool; u: uint8; s: int8; v: uint32; w: uint64; m: bool^2^3; p: pair; p_x: int; r: real; k: e)
returns (big, one, sum: int; third, third_defined: real when c; late: e when c; some: int when c);
let
  big = p_x * 100000000000000000000; one = 1; sum = f(p.x) + f(p_x); some = pre (p_x when c);
  third = pre (r when c) / 3.0; third_defined = r when c; late = pre (k when c);
  check "a $end b: c" u <> uint8 146;
  check "needs nil" pre r <> 7.0;
tel"""
SCRIPT = """
set names {}
for {set i 0} {$i < [gtkwave::getNumFacs]} {incr i} { lappend names [gtkwave::getFacName $i] }
foreach name $names { gtkwave::addSignalsFromList [list $name] }
for {set step 0} {$step < [gtkwave::getMaxTime]} {incr step} {
    gtkwave::setMarker $step
    for {set i 0} {$i < [llength $names]} {incr i} {
        puts "shown [lindex $names $i] [gtkwave::getTraceValueAtMarkerFromIndex $i]"
    }
}
gtkwave::/File/Quit
"""


def awkward(exact):
    text = AWKWARD if exact else AWKWARD.replace("100000000000000000000", "3")
    return node(text).run(steps=24, show=["*"], exact=exact, check=True)


TRACES = {
    "doubles": lambda: awkward(False),
    "exact": lambda: awkward(True),
    "counterexample": lambda: node(AWKWARD).prove("needs nil", engines=["bmc"])["needs nil"].counterexample,
    "limits": lambda: replay(lustre_py.load(STORED / "waves.lus").node(), STORED / "waves-1.vcd", show=["*"]),
}
for example in sorted((ROOT / "nodes").glob("*.lus")):
    TRACES[example.name] = lambda example=example: lustre_py.load(example).node().run(steps=8, show=["*"])


@pytest.fixture(scope="module")
def display():
    if not (shutil.which("gtkwave") and shutil.which("Xvfb")):
        pytest.skip("needs GTKWave and Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield ":" + server.stdout.readline().strip()
        server.terminate()


def shown_by_gtkwave(path, display):
    (script := path.with_suffix(".tcl")).write_text(SCRIPT)
    environment = os.environ | {"DISPLAY": display, "GDK_BACKEND": "x11", "HOME": str(path.parent), "NO_AT_BRIDGE": "1"}
    done = subprocess.run(["gtkwave", "-S", script, path], env=environment, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    shown = {}
    for name, value in re.findall(r"^shown (\S+) (.*)$", done.stdout, re.MULTILINE):
        shown.setdefault(name, []).append(value)
    return shown


@pytest.mark.parametrize("name", TRACES)
def test_gtkwave_shows_each_value(tmp_path, display, name):
    trace, path = TRACES[name](), tmp_path / "t.vcd"
    trace.save(path)
    shown = shown_by_gtkwave(path, display)
    flows = [json.loads(text) for text in re.findall(r"\$comment lsim-flow (\S+)", path.read_text())]
    assert [flow["name"] for flow in flows] == list(trace)
    assert sorted(shown) == sorted(flow[key] for flow in flows for key in ("variable", "defined") if key in flow)
    for flow in flows:
        type_, cells = trace.columns[flow["name"]].signal.type, trace.columns[flow["name"]].cells(0)
        values, marks = shown[flow["variable"]], shown[flow.get("defined", flow["variable"])]
        for cell, value, mark in zip(cells, values, marks, strict=True):
            if cell is None or cell is lustre_py.NIL:
                assert mark in (("z", "(absent)") if cell is None else ("x", "(nil)")), flow
                continue
            assert "defined" not in flow or mark == "1"
            if type_.sort == REAL and isinstance(cell, float):
                assert float(value) == pytest.approx(cell, rel=1e-15, abs=0), flow  # it prints 16 digits
            elif type_.sort == REAL:
                assert Fraction(value) == pytest.approx(cell, rel=1e-15) and ("/" not in value or value == str(cell))
            else:
                assert value == (
                    type_.members[cell] if type_.members else str(int(cell) if type_.sort == BOOL else cell)
                )


@pytest.mark.parametrize("name", TRACES)
def test_a_waveform_reads_back_whole(tmp_path, name):
    trace = TRACES[name]()
    trace.save(tmp_path / "t.vcd")
    loaded = lustre_py.load_trace(tmp_path / "t.vcd")
    assert [(s.name, s.type.sort, s.clock) for s in loaded.signals] == [
        (s.name, s.type.sort, s.clock) for s in trace.signals
    ]
    assert {flow: texts(loaded, flow) for flow in loaded} == {flow: texts(trace, flow) for flow in trace}


def test_a_counterexample_replays(tmp_path, write):
    TRACES["counterexample"]().save(tmp_path / "t.vcd")
    assert (
        "`needs nil` is false at step 0" in lsim("run", write("n.lus", AWKWARD), "--input", tmp_path / "t.vcd").stderr
    )


@pytest.mark.parametrize("steps", [0, 1, 5])
def test_steps_where_nothing_changes_are_kept(tmp_path, steps):
    node("node n() returns (y: int); let y = 1; tel").run(steps=steps).save(tmp_path / "t.vcd")
    assert texts(lustre_py.load_trace(tmp_path / "t.vcd"), "y").split() == ["1"] * steps


def test_the_form_is_kept():
    written = lsim("run", STORED / "model.lus", "--input", STORED / "trace-1.csv", "--format", "vcd").stdout
    assert written.split() == (STORED / "waveform-2.vcd").read_text().split()


@pytest.mark.parametrize("file", ["waveform-1.vcd", "waveform-2.vcd"])
def test_stored_waveforms_open_whole(file):
    loaded, table = lustre_py.load_trace(STORED / file), lustre_py.load_trace(STORED / "trace-1.csv")
    assert {flow: texts(loaded, flow) for flow in loaded} == {flow: texts(table, flow) for flow in table}
    assert "3 steps agree" in lsim("run", STORED / "model.lus", "--expect", STORED / file).stderr


def test_a_program_gives_version_1_its_signs():
    trace = TRACES["limits"]()
    assert [texts(trace, flow).split()[0] for flow in ("u", "s", "w", "m[0][1]")] == [
        "146",
        "-110",
        str(2**64 - 1),
        "-2",
    ]
    compared = lsim("run", STORED / "waves.lus", "--expect", STORED / "waves-1.vcd", "--show", "*")
    assert "5 steps agree" in compared.stderr
    with pytest.raises(lustre_py.InputError, match="`u` is 146 if unsigned, and -110 if signed"):
        lustre_py.load_trace(STORED / "waves-1.vcd")


def test_a_waveform_cut_anywhere_is_refused(write):
    text = (STORED / "waveform-2.vcd").read_text().rstrip()
    for end in range(text.index("$enddefinitions"), len(text)):
        with pytest.raises(lustre_py.InputError, match=r"cut\.vcd, line"):
            lustre_py.load_trace(write("cut.vcd", text[:end]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("vcd 2", "vcd 3", "newer lsim"), ("lsim-flow", "", "damaged"), ("1 ns", "1 ps", "1 ns")],
)
def test_an_altered_waveform_is_refused(write, old, new, message):
    with pytest.raises(lustre_py.InputError, match=message):
        lustre_py.load_trace(write("t.vcd", (STORED / "waveform-2.vcd").read_text().replace(old, new, 1)))
