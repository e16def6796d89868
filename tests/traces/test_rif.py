import subprocess

import pytest

import lustre_py
from tests.support import ENVIRONMENT, LSIM, ROOT, lsim, node, texts
from tests.traces.replaying import replay

STORED = ROOT / "tests/compatibility/stored"
TEXT = "node n(c: bool; x: int when c) returns (y: int); let y = 0 -> current x; tel"
HEAD = '#inputs "c":bool "x":int\n'


@pytest.mark.parametrize(
    "text",
    [
        "t 4\nf ?\nt 2\n",
        "t 4 f _ t\n2",
        "t 4\nf 9 # ignored\nt 2\nq\nt 5\n",
        "t 4 #outs 1 2\nf ? #outs 3 4\nt 2 #outs 5 6\n",
        HEAD + "#step 1 t 4\n#step 2 f ? #outs 1\n#step 3\nt 2\n#step 4\n",
        HEAD + 't 4\n#outputs "y":int # late\n#outs 0\nf ?\n' + HEAD + "#@ t\n1 @# t 2\n",
    ],
)
def test_forms_of_one_run(write, text):
    trace = replay(node(TEXT), write("i.rif", text))
    assert (texts(trace, "x"), texts(trace, "y")) == ("4 _ 2", "0 4 2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t 1\nt ?\n", "line 2, column `x`: `x` has no value"),
        ("t 1\nt\n", "line 2: 1 values for 2 inputs"),
        ("#step 1\nt 1 t 2\n", "line 1: 4 values for 2 inputs"),
        ("t 1\n#@ remark\nt 2\n", "line 2: this `#@` is never closed"),
        ("#inputs x c\n1 t\n", "names with types"),
        (HEAD + "t 1\n#inputs x:int c:bool\n1 t\n", "line 3: this `#inputs` differs"),
        ("t 1\n#reset the counter\nt 2\n", "line 2: unexpected text"),
        ("# lsim-rif 3\nt 1\n", "newer lsim"),
    ],
)
def test_what_is_doubtful_is_refused(write, text, message):
    with pytest.raises(lustre_py.InputError, match=message):
        replay(node(TEXT), write("i.rif", text))


def test_only_rif_ignores_a_value_on_a_false_clock(write):
    with pytest.raises(lustre_py.InputError, match="its clock `c` is false"):
        replay(node(TEXT), write("i.csv", "c,x\nf,9\n"))


def test_what_is_left_out_is_counted(write):
    notes = lsim("run", write("n.lus", TEXT), "--input", write("i.rif", "t 1 #outs 7\nq\nt 2\n")).stderr
    assert "2 values after `q`" in notes and "1 value of outputs" in notes


def test_members_may_be_spelt_like_keywords(tmp_path):
    main = node("type e = enum { q, absent }; node n(k: e) returns (); let tel")
    main.run({"k": ["q", "absent", "q"]}).save(tmp_path / "t.rif")
    assert texts(replay(main, tmp_path / "t.rif"), "k") == "q absent q"


def test_absence_is_written_as_a_question_mark():
    written = lsim("run", STORED / "model.lus", "--input", STORED / "trace-1.rif", "--format", "rif").stdout
    assert written == (STORED / "trace-2.rif").read_text() and "f ? 1.5 Low #outs ? 0.75" in written


def test_a_pipe_is_answered_line_by_line(write):
    command = [*LSIM, "run", write("n.lus", TEXT), "--input", "-", "--format", "csv"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as run:

        def answer(text):
            print(text, file=run.stdin, flush=True)
            return run.stdout.readline().strip()

        assert answer(HEAD + '#outputs "y":int\n#step 1\nt 4') == "step,c,x,y"
        assert run.stdout.readline().strip() == "0,true,4,0"
        assert answer("#outs 0\n#step 2\nf ?") == "1,false,,4"
    assert run.returncode == 0


def test_a_batch_on_a_pipe_that_ends_promptly_needs_no_mark(write):
    done = lsim("run", write("n.lus", TEXT), "--input", "-", "--format", "csv", stdin=HEAD + "t 1\n#reset\nt 2\n")
    assert done.stdout.split() == ["step,trace,c,x,y", "0,0,true,1,0", "0,1,true,2,0"]


@pytest.mark.parametrize(("mark", "code"), [("# lsim-batch\n", 0), ("", 3)])
def test_a_live_stream_can_reset_only_if_it_began_as_a_batch(write, mark, code):
    command = [*LSIM, "run", write("n.lus", TEXT), "--input", "-", "--format", "csv"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, env=ENVIRONMENT, **pipes) as run:
        print(mark + HEAD + "t 1", file=run.stdin, flush=True)
        assert run.stdout.readline().startswith("step,")
        _, errors = run.communicate("#reset\nt 2\n")
    assert (run.returncode, "line 3: `#reset` in a stream" in errors) == (code, bool(code))
