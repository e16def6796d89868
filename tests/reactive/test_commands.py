"""`.frp` files through the command line."""

import json

import pytest

from tests.reactive.programs import ECHO, FORM, TOTAL, signals
from tests.support import lsim


@pytest.fixture
def here(tmp_path):
    for name, text in {"total": TOTAL, "form": FORM, "echo": ECHO, "plain": signals("x : Int", "output y = x")}.items():
        (tmp_path / f"{name}.frp").write_text(text)

    def run(command, **options):
        return lsim(*command.split(), cwd=tmp_path, **options)

    return run


def test_check_states_the_promise(here):
    assert "constant time and space" in here("check plain.frp --cost").stdout
    (described,) = json.loads(here("check total.frp --cost --json").stdout)["nodes"]
    assert (described["calculus"], described["cells"], described["inputs"]) == ("rattus", None, ["x"])


def test_run_reports_claims_and_live_cells(here):
    done = here("run total.frp --input - --format csv --stats --column x=n", stdin="n\n60\n-1\n")
    assert done.stdout.startswith("step,x,total,live cells\n0,60,60,")
    for text in ("`small` is false at step 0", "assertion broken at step 1", "the peak is"):
        assert text in done.stderr
    assert "row 3, column `x`: `x` has no value" in here("run total.frp --input -", stdin="x\n1\n_\n", code=3).stderr


def test_an_event_log_reaches_run_time_channels(here):
    log = 'time,channel,value\n1,add,\n2,on,false\n3,field#1,"a, b"\n'
    assert here("run form.frp --input - --format csv", stdin=log).stdout.splitlines() == [
        "step,add,on,field#1,clicks,flag,text",
        '0,true,,,1,true,""""""',
        '1,,false,,1,false,""""""',
        '2,,,"a, b",1,false,"a, b"',
    ]
    assert "row 2" in here("run form.frp --input -", stdin="time,channel,value\n1,field#1,x\n", code=3).stderr
    assert "`field#0`" in here("run form.frp --input -", stdin=log + "4,field#0,x\n", code=3).stderr


def test_a_row_without_events_is_a_step(here):
    done = here("run form.frp --input - --format csv --show clicks", stdin="add,on\n,\ntrue,\n")
    assert done.stdout == "step,clicks\n0,0\n1,1\n"


def test_expect_compares_text(here, tmp_path):
    here("run echo.frp --traces 2 -o saved.json")
    assert "40 steps agree" in here("run echo.frp --expect saved.json").stderr
    (tmp_path / "wrong.csv").write_text("s,r,t\na,1,b\n")
    assert "gives a, but b is expected" in here("run echo.frp --expect wrong.csv", code=1).stderr


def test_step_does_not_repeat_events(here):
    typed = 'add\n\nfield#1="a = b, c"\nfield#2=x\nback\n_ false\nsave t.csv\n'
    done = here("step form.frp", stdin=typed, code=1)
    assert done.stdout.splitlines()[1:4] == [
        'add = _  on = _  clicks = 1  flag = true  text = ""',
        "add = _  on = _  clicks = 1  flag = true  text = a = b, c",
        'add = _  on = false  clicks = 1  flag = false  text = ""',
    ]
    assert "not made yet" in done.stderr
    here("run form.frp --expect t.csv")


def test_a_counterexample_replays(here):
    assert "falsified" in here("test form.frp --cex c.csv --junit j.xml", code=40).stdout
    assert "`polite` is false at step 1" in here("run form.frp --input c.csv").stderr


def test_the_plot_has_text_and_live_cells(here, tmp_path):
    here("plot form.frp --input - -o p.svg", stdin="add,on,field#1\ntrue,,\n,,howdy\n")
    picture = (tmp_path / "p.svg").read_text()
    assert "live cells" in picture and "howdy" in picture


def test_coverage_needs_a_step_function(here):
    assert "needs a step function" in here("test total.frp --cover --engine machine", code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "test"])
def test_a_report_needs_a_step_function(here, tmp_path, command):
    here(f"{command} counter.frp --report r.html")
    assert "never_negative" in (tmp_path / "r.html").read_text()
    assert "no flat step function" in here(f"{command} leak.frp --report r.html", code=2).stderr


@pytest.mark.slow
def test_auto_lowers_for_a_large_job_that_the_step_function_can_do(here):
    assert "100,000 traces" in here("test counter.frp").stdout
    assert "1,000 traces" in here("test counter.frp --steps 5").stdout
    assert "300 traces" in here("test pong.frp --traces 300 --steps 3").stdout


@pytest.mark.slow
def test_each_language_has_its_engines(here):
    assert "no flat step function" in here("test leak.frp --engine numpy", code=2).stderr
    assert "`.frp` nodes only" in here("run edge.lus --engine machine", code=2).stderr
    assert "live cells" in here("run edge.lus --stats", code=2).stderr


@pytest.mark.parametrize("source", ["-", "in.csv"])
def test_a_gap_in_one_column_is_not_dropped(here, tmp_path, source):
    (tmp_path / "m.frp").write_text(signals("x : Maybe Int", "output y = x"))

    def run(text, code):
        (tmp_path / "in.csv").write_text(text)
        return here(f"run m.frp --input {source} --format csv --show y", stdin=text, code=code)

    assert "row 3: it is not clear whether this blank line is a step" in run("x\n1\n\n2\n", 3).stderr
    assert run("x\n1\n_\n2\n\n", 0).stdout == "step,y\n0,1\n1,\n2,2\n"


@pytest.mark.parametrize("text", ["add,on\n(),\n(),\n", "time,channel,value\n1,add,()\n2,add,()\n"])
def test_an_event_may_be_written_as_unit(here, text):
    assert here("run form.frp --input - --format csv --show clicks", stdin=text).stdout == "step,clicks\n0,1\n1,2\n"


def test_absence_in_a_log_is_not_true(here):
    assert "leave the row out" in here("run form.frp --input -", stdin="time,channel,value\n1,on,_\n", code=3).stderr


def test_a_late_key_is_a_channel_only_for_channels(here):
    lines = '{"x": 1}\n{"x": 2, "field#1": "a"}\n'
    assert here("run plain.frp --input - --format csv --show y", stdin=lines).stdout == "step,y\n0,1\n1,2\n"
    lines = '{"add": true}\n{"field#1": "late"}\n{"field#2": "early"}\n'
    done = here("run form.frp --input - --format csv", stdin=lines, code=3)
    assert "late" in done.stdout
    assert "line 3, column `field#2`: an event for `field#2`, which is not made yet" in done.stderr


def test_step_refuses_two_events_on_one_channel(here):
    done = here("step form.frp", stdin="add add\nadd\n", code=1)
    assert (
        "one event in a step" in done.stderr and done.stdout.count("clicks = 1") == len(done.stdout.splitlines()) == 1
    )


def test_a_tuple_is_absent_as_a_whole(here, tmp_path):
    (tmp_path / "p.frp").write_text(signals("p : Maybe (Int, Int)", "output y = p"))
    done = here("step p.frp", stdin="1 2\np=_\n3 4\np=5\n", code=1)
    assert [line.split()[-1] for line in done.stdout.splitlines()] == ["2", "_", "4"]
    assert "give its parts: p.%0, p.%1" in done.stderr
