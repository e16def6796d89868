import json
import subprocess

import pytest

from tests.cli.test_faults import ENDLESS
from tests.patience import patiently
from tests.support import ENVIRONMENT, LSIM, lsim

SAMPLE = "node n(c: bool; x: int) returns (s: int when c; h: int); let s = x when c; h = current s; tel"
INPUTS = "c,x\nfalse,1\ntrue,2\n"


def test_a_bare_name_falls_back_to_the_shipped_nodes(tmp_path):
    done = lsim("run", "counter.lus", "--steps", 1000, cwd=tmp_path)
    assert len(done.stdout.splitlines()) == 1001
    assert "shipped" in done.stderr
    assert "seed 0" in done.stderr
    assert lsim("prove", "edge.lus", "--prop", "safe", cwd=tmp_path).stdout.startswith("valid")


def test_absent_and_nil_in_each_format_and_output_read_back_as_input(write):
    run = ("run", write("n.lus", SAMPLE), "--input", "-", "--format")
    csv = lsim(*run, "csv", stdin=INPUTS).stdout
    assert csv == "step,c,x,s,h\n0,false,1,,nil\n1,true,2,2,2\n"
    assert lsim(*run, "csv", stdin=csv).stdout == csv
    assert json.loads(lsim(*run, "json", stdin=INPUTS).stdout)["steps"][0] == {
        "c": False,
        "x": 1,
        "s": None,
        "h": "nil",
    }
    assert lsim(*run, "table", stdin=INPUTS).stdout.splitlines()[1].split() == ["0", "false", "1", "_", "nil"]


def test_a_batch_reads_back_as_input(write):
    run = ("run", write("n.lus", SAMPLE), "--format", "csv")
    batch = lsim(*run, "--traces", 3, "--steps", 4).stdout
    assert batch.splitlines()[-1].startswith("3,2,")
    assert lsim(*run, "--input", write("batch.csv", batch)).stdout == batch


def test_standard_input_is_answered_line_by_line():
    command = [*LSIM, "run", "edge.lus", "--input", "-", "--format", "csv"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT
    ) as process:
        print("b\nfalse", file=process.stdin, flush=True)
        assert [process.stdout.readline() for _ in range(2)] == ["step,b,rise\n", "0,false,false\n"]
        print("true", file=process.stdin, flush=True)
        assert process.stdout.readline() == "1,true,true\n"
    assert process.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["auto", "native"])
def test_state_and_big_integers_carry_across_stretches(write, engine):
    text = "node n() returns (k: int); let k = 0 -> pre k + 100000000000000; tel"
    done = lsim("run", write("n.lus", text), "--steps", 200_000, "--format", "csv", "--engine", engine)
    assert done.stdout.splitlines()[-1] == f"199999,{199_999 * 10**14}"


def test_a_counterexample_over_reals_is_saved_replayed_and_drawn(write, tmp_path):
    model = write(
        "n.lus", "node n(r: real) returns (ok: bool); let ok = r * 3.0 + 0.1 + 0.2 <> 1.3;\n--%PROPERTY ok;\ntel"
    )
    done = lsim("prove", model, "--json", "--cex", tmp_path / "c.csv", "--plot", tmp_path / "c.svg", code=40)
    assert json.loads(done.stdout)["properties"][0]["verdict"] == "falsified"
    assert lsim("run", model, "--input", tmp_path / "c.csv", "--format", "csv").stdout == "step,r,ok\n0,1/3,false\n"
    assert "ok fails at step 0" in (tmp_path / "c.svg").read_text()


@pytest.mark.slow
def test_exit_codes(write):
    lsim("run", "edge.lus", "--no-such-flag", code=2)
    lsim("run", "edge.lus", "--show", "nothing", code=2)
    lsim("check", "missing.lus", code=3)
    lsim("run", "edge.lus", "--input", write("i.csv", "b\nmaybe\n"), code=3)
    lsim("run", write("c.lus", "node n(c: bool) returns (y: int); let y = current (1 when pre c); tel"), code=1)
    far = write("u.lus", ENDLESS)
    patiently(
        lambda n: lsim("prove", far, "--timeout", 0.5, code=30, slowdown=n), lambda done: "first 0 " not in done.stdout
    )


def test_check_reports_as_json(write):
    report = json.loads(
        lsim("check", write("n.lus", "node n() returns (y: int);\nlet y = z; tel"), "--json", code=3).stdout
    )
    assert (report["ok"], report["diagnostics"][0]["line"], report["diagnostics"][0]["column"]) == (False, 2, 9)


def test_prove_takes_every_uncalled_node_with_properties(write):
    text = 'node a() returns (); let check "p" true; tel node b(x: bool) returns (); let check "q" x; tel'
    found = json.loads(lsim("prove", write("n.lus", text), "--json", code=40).stdout)["properties"]
    assert [(p["node"], p["name"], p["verdict"]) for p in found] == [("a", "p", "valid"), ("b", "q", "falsified")]


def test_a_failed_run_leaves_the_old_output_file(write):
    output = write("out.csv", "precious")
    lsim("run", "edge.lus", "--input", write("i.csv", "b\ntrue\n7\n"), "-o", output, code=3)
    assert output.read_text() == "precious"
    assert sorted(path.name for path in output.parent.iterdir()) == ["i.csv", "out.csv"]


@pytest.mark.sampled
@pytest.mark.parametrize("target", ["main.lus", "part.lus", "link.txt"])
@pytest.mark.parametrize("command", ["emit --target c -o", "prove --junit", "prove --certificate", "test --report"])
def test_no_result_replaces_the_program(tmp_path, command, target):
    texts = {"part.lus": "const k = 1;", "main.lus": 'include "part.lus" node m() returns (y: int); let y = k; tel'}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.txt").symlink_to("main.lus")
    assert "part of the program" in lsim(*command.split(), target, "main.lus", cwd=tmp_path, code=2).stderr
    assert {name: (tmp_path / name).read_text() for name in texts} == texts


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("run edge.lus --window 5:2 --plot a.png", 2, "FIRST is after LAST"),
        ("prove edge.lus --solver pysmt-none", 2, "pysmt has no solver `none`"),
        ("run edge.lus --input scope.csv", 3, "its columns are: Time [s], CH1 [V];"),
        ("check form.frp --cost", 0, "leaves out what only the machine computes: fields"),
    ],
)
def test_messages_name_the_cause(tmp_path, arguments, code, message):
    (tmp_path / "scope.csv").write_text("Time [s];CH1 [V]\n0,0;1,5\n")
    done = lsim(*arguments.split(), cwd=tmp_path, code=code)
    assert message in done.stdout + done.stderr


def test_the_hint_for_a_counterexample_replays_it(tmp_path):
    (tmp_path / "f.py").write_text("def f(x): return x")
    text = (
        "extern function f(x: int) returns (y: int); node m(x: int) returns (); let check f(x) / 2 <> 0 or x >= 0; tel"
    )
    (tmp_path / "m.lus").write_text(text)
    flags = "--extern f.py --int-div trunc --traces 50 --cex bad.csv"
    hint = lsim("test", "m.lus", *flags.split(), cwd=tmp_path, code=40).stderr.rpartition("`lsim ")[2].strip("`\n")
    assert "is false at step 0" in lsim(*hint.split(), cwd=tmp_path).stderr


def test_a_test_tells_what_it_leaves_out(tmp_path):
    text = "--%PERIOD 10 ms;\nconst K = 1;"
    text += "".join(f'node {n}(x: int) returns (); let check "{n}_p" x + K > x; tel\n' for n in ("other", "main"))
    (path := tmp_path / "m.lus").write_text(text)
    said = lsim("test", path, "--traces", 2, "--sweep", "K=1,2").stderr
    assert "`other_p` in `other` is not checked" in said and "main_p" not in said and "100 steps (1 s)" in said
    assert lsim("test", path, "--traces", 2, "--steps", 100, "--node", "main").stderr == ""
