"""What a reviewer finds in a module."""

import hashlib
import re
import shutil
import subprocess

import pytest

import lustre_py
from tests.module.programs import PROGRAMS
from tests.support import ROOT, lsim

HEATER = """--%PERIOD 10 ms;
include "control.lus"
const GAIN = 0.25; -- per kelvin
const HOLD = 2 s;
type reading = struct { kelvin: real; valid: bool };
-- Heats until the sensor has been bad for a while. REQ-7
node heater(r: reading; start: bool) returns (power: real);
var lost: bool;
let
  lost = on_delay(HOLD, not r.valid); -- REQ-8 */ ??/
  automaton phase
    state Idle do power = 0.0; until start then Heating
    state Heating do power = GAIN * (300.0 - r.kelvin); until lost then Idle
  end;
tel
"""


def text_of(program, **options):
    return "".join(lustre_py.loads(program).node().c_module(**options).files.values())


def test_the_models_names_comments_and_lines_are_kept():
    text = text_of(HEATER)
    wanted = [
        "#define GAIN 0.25 /* per kelvin */",
        "} heater_reading;",
        "switch (phase_start) {",
        "case heater_phase_Heating:",
        "out->power = GAIN * (300.0 - in->r.kelvin);",
        "<text>:10: lost = on_delay(HOLD, not r.valid)",
        "REQ-7",
        "REQ-8 * / ? ?/",
        "uint8_t pre_count; /* 0 to 200 */",
        hashlib.sha256(HEATER.encode()).hexdigest(),
    ]
    assert [part for part in wanted if part not in text] == []
    assert "lsim_limit" not in text and not re.search(r"\bt\d+\b", text)


def test_a_tunable_constant_is_in_the_calibration_with_its_value():
    text = text_of(HEATER, tunable=["GAIN", "HOLD"])
    assert "calibration->GAIN * " in text and "0.25, /* GAIN */" in text and "200, /* HOLD */" in text


def test_one_function_serves_each_value_of_a_const_input():
    text = text_of(
        'include "control.lus" node n(x: bool) returns (y: bool); let y = on_delay(3, x) or on_delay(70000, x); tel'
    )
    assert text.count("static bool on_delay_step") == 1 and "int32_t pre_count;" in text


def test_only_the_node_that_closes_a_cycle_is_inlined():
    text = text_of(PROGRAMS["feedback through a delay"])
    assert "sum_step(" in text and "delay_step(" not in text


def test_a_guarded_division_needs_no_flag_and_no_helper():
    text = text_of("node n(x, d: subrange [0, 99] of int) returns (y: int); let y = if d > 0 then x div d else 0; tel")
    assert "_nil" not in text and "lsim_" not in text and "int8_t y;" in text


def test_a_ring_buffer_is_updated_in_place():
    text = text_of("""node n(x: real; k: subrange [0, 7] of int) returns (y: real); var b: real^8;
        let b = (0.0^8 -> pre b)[k := x]; y = (0.0^8 -> pre b)[k]; tel""")
    assert "self->pre_b[in->k] = in->x;" in text and text.count("for (") == 1


def test_the_text_does_not_grow_with_an_array():
    program = """node f(x: real) returns (y: real); let y = x + (0.0 fby y); tel
        node n(a: real^{0}) returns (b: real^{0}; s: real; same: bool);
        let b = map<<f; {0}>>(a) * (a fby b); s = red<<+; {0}>>(0.0, b); same = a = b; tel"""
    small, large = (text_of(program.format(size)).splitlines() for size in (10, 1000))
    assert len(small) == len(large)


def test_a_deep_chain_of_calls_takes_a_few_lines_for_each():
    nodes = [f"node f{n + 1}(x: bool) returns (y: bool); let y = not f{n}(x); tel" for n in range(300)]
    assert len(text_of("\n".join(["node f0(x: bool) returns (y: bool); let y = x fby x; tel", *nodes]))) < 300 * 600


def test_the_same_input_gives_the_same_bytes_in_any_folder(tmp_path, monkeypatch):
    texts = []
    for seed in ("1", "2"):
        (folder := tmp_path / seed).mkdir()
        (folder / "m.lus").write_text(HEATER + PROGRAMS["nested automata"])
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        lsim("emit", folder / "m.lus", "--target", "c-module", "-o", folder / "out", "--real", "float32")
        texts.append({path.name: path.read_bytes() for path in (folder / "out").iterdir()})
    assert texts[0] == texts[1] and texts[0].keys() == {"n.h", "n.c"} and b"--real float32" in texts[0]["n.h"]


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_driver_gives_what_run_gives(tmp_path):
    (tmp_path / "m.lus").write_text(HEATER)
    (tmp_path / "in.csv").write_text("r.kelvin,r.valid,start,GAIN\n280,true,true,0.5\n290,true,false,\n")
    done = lsim(
        "emit", "m.lus", "--target", "c-module", "-o", "c", "--driver", "--tunable", "GAIN", "--verify", cwd=tmp_path
    )
    assert re.search(r"valid +same outputs", done.stdout)
    subprocess.run(["gcc", "-Wall", "-Werror", "c/heater.c", "c/heater_main.c"], cwd=tmp_path, check=True)
    with open(tmp_path / "in.csv") as given:
        assert subprocess.check_output([tmp_path / "a.out"], stdin=given, text=True) == "step,power\n0,0\n1,5\n"


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_two_modules_and_a_flat_file_go_together_in_cpp(tmp_path):
    for name in ("stopwatch", "thermostat"):
        lustre_py.load(f"{name}.lus").node().export(tmp_path)
        subprocess.run(["gcc", "-c", f"{name}.c"], cwd=tmp_path, check=True)
    (tmp_path / "flat.c").write_text(lustre_py.load("counter.lus").node().emit("c"))
    includes = '#include "stopwatch.h"\n#include "thermostat.h"\n'
    (tmp_path / "all.c").write_text(includes + '#include "flat.c"\n')
    (tmp_path / "use.cpp").write_text(includes + "int main() { stopwatch_state s; stopwatch_reset(&s); }")
    subprocess.run(["gcc", "-Wall", "-Werror", "-c", "all.c"], cwd=tmp_path, check=True)
    subprocess.run(["g++", "use.cpp", "stopwatch.o", "thermostat.o"], cwd=tmp_path, check=True)
    symbols = subprocess.check_output(["nm", "stopwatch.o"], cwd=tmp_path, text=True)
    assert set(re.findall(r" (\w) ", symbols)) <= set("Ttr")  # no global state, and nothing to link with


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs a compiler for ARM")
def test_single_precision_calls_no_software_double(tmp_path):
    module = lustre_py.load("oven.lus", real="float32").node().export(tmp_path).module
    target = ["-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-O2", "-S", "-o-", f"{module.prefix}.c"]
    assembly = subprocess.check_output(["arm-none-eabi-gcc", *target], cwd=tmp_path, text=True)
    assert "vmul.f32" in assembly and "__aeabi" not in assembly


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cppcheck"), reason="needs cppcheck")
def test_misra_finds_only_what_the_manual_lists(tmp_path):
    listed = set(re.findall(r"(?m)^\| (\d+\.\d+) \|", (ROOT / "docs" / "c.md").read_text()))
    found = set()
    for program in (HEATER, PROGRAMS["machine integers"], PROGRAMS["nil that is settled"], PROGRAMS["matrix"]):
        module = lustre_py.loads(program).node().export(tmp_path).module
        command = ["cppcheck", "-q", "--addon=misra", "-DFLT_EVAL_METHOD=0", "--template={id}", f"{module.prefix}.c"]
        found.update(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr.split())
    assert found and found <= {f"misra-c2012-{rule}" for rule in listed}


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["--target", "c-module"], 2, "needs -o"),
        (["--target", "c", "--verify"], 2, "are for --target c-module"),
        (["--target", "c-module", "-o", "m.lus"], 1, "cannot make the folder"),
        (["--target", "c-module", "-o", "c", "--tunable", "GAIM"], 2, "GAIN"),
        (["--target", "c-module", "-o", "c", "--prop", "nothing"], 2, "no property"),
        (["--target", "c-module", "-o", "c", "--prop", "*"], 2, "no such property"),
    ],
)
def test_wrong_usage_writes_nothing(tmp_path, arguments, code, said):
    (tmp_path / "m.lus").write_text(HEATER)
    assert said in lsim("emit", "m.lus", *arguments, cwd=tmp_path, code=code).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["m.lus"] and (tmp_path / "m.lus").read_text() == HEATER


def test_a_transition_bounds_a_timer_only_if_its_state_restarts():
    assert "int8_t pre_t; /* 0 to 5 */" in text_of(PROGRAMS["timer that a transition ends"])
    assert "int64_t pre_t;" in text_of(PROGRAMS["timer that is resumed"])


def test_a_bounded_real_is_cast_in_32_bits():
    assert "int64_t" not in text_of(PROGRAMS["cast of a bounded real"])


def test_a_constant_that_shapes_the_program_cannot_be_tuned():
    with pytest.raises(lustre_py.LustreError, match="`N`"):
        text_of(
            "const K = 1; const N = 2; node n(x: int) returns (y: int^N); let y = (K * x)^N; tel", tunable=["N", "K"]
        )


def test_a_proof_can_cover_every_value_of_a_tunable():
    text = """const MOST: subrange [0, 9] of int = 5;
        node n() returns (y: int); let y = MOST; check "a" y < 6; check "b" y < 10; tel"""
    results = lustre_py.loads(text, constants={"MOST": "any"}).node().prove()
    assert [result.verdict for result in results.values()] == ["falsified", "valid"]


def test_equiv_wants_the_same_precision_and_the_guard_against_fusing(tmp_path):
    lsim("emit", "oven.lus", "--target", "c-module", "-o", ".", "--real", "float32", cwd=tmp_path)
    assert "written with --real float32" in lsim("equiv", "oven.lus", "oven.c", cwd=tmp_path, code=2).stderr
    source = tmp_path / "oven.c"
    source.write_text(source.read_text().replace('#pragma GCC optimize("fp-contract=off")\n', ""))
    assert "fused" in lsim("equiv", "oven.lus", "oven.c", "--real", "float32", cwd=tmp_path, code=3).stderr


def test_an_argument_that_the_callee_does_not_read_cannot_overflow():
    text = text_of("""function first(c: bool; unread: int) returns (y: bool); let y = c; tel
        node n(c: bool; x: int) returns (y: bool); let y = first(c, x * x); tel""")
    assert "(in->c, 0)" in text and "lsim_times" not in text
