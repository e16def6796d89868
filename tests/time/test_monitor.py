"""`lsim monitor`: what a log leaves out is never a pass."""

import json
import random
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import lustre_py
from lustre_py.api import monitoring
from tests.support import ENGINES, ENVIRONMENT, LSIM, lsim, node

PACK = """--%PERIOD 100 ms;
include "temporal.lus"
node pack(volts: real; ask, answer, unread: bool) returns (ok: bool);
let
  ok = ask => volts > 3.0;
  check "over" not (volts > 4.25);
  check "answers" responds_within(200 ms, ask, answer);
  check ok;
  check eventually "served" answer after ask;
tel"""
HEADER = "time,volts,ask,answer\n"


def watched(write, rows, **options):
    return node(PACK).monitor(write("log.csv", HEADER + "\n".join(rows.split())), **options)


def spans(intervals):
    return [tuple(interval[:4]) for interval in intervals]


@pytest.mark.parametrize("engine", ENGINES)
def test_every_violation_has_its_times(write, engine):
    found = watched(write, "5.0,4,f,f 5.1,5,f,f 5.2,5,t,t 5.3,4,f,f 5.4,9,f,f", engine=engine)
    assert (found.verdict, spans(found["over"].violations)) == ("violated", [(1, 2, 5.1, 5.2), (4, 4, 5.4, 5.4)])
    assert [(found[name].verdict, found[name].triggers) for name in ("ok", "served", "answers")] == [
        ("held", 1),
        ("held", 1),
        ("held", None),
    ]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cell", ["nan", "NaN", "", "nil", "#N/A"])
def test_a_missing_value_leaves_unknown_what_reads_it(write, engine, cell):
    found = watched(write, f"0,4,t,t 0.1,{cell},f,f 0.2,4,f,f", engine=engine)
    assert (found["over"].verdict, spans(found["over"].unknown)) == ("unknown", [(1, 1, 0.1, 0.1)])
    assert found["ok"].verdict == found["answers"].verdict == "held"


def test_a_nan_that_the_program_computes_is_no_pass():
    main = node('node n(x: real) returns (); let check "p" not (x - x > 1.0); tel')
    assert main.monitor({"x": np.array([1.0, np.inf])})["p"].unknown[0].first_step == 1


@pytest.mark.parametrize("late", ["5.0", "5.03", "0.13", "0.1", "0.0", "9e15"])
def test_an_answer_after_a_gap_is_not_in_time(write, late):
    found = watched(write, f"0,4,f,f 0.1,4,t,f {late},4,f,t")
    assert found["answers"].verdict == "unknown" and "each leaves a gap" in found.diagnostics[0].message


def test_a_property_is_known_again_after_a_gap(write):
    found = watched(write, "0,4,f,f 0.4,4,f,t 0.5,4,t,f 0.6,4,f,f 0.7,4,f,f")
    assert spans(found["answers"].unknown) == [(1, 3, 0.1, 0.3)] and spans(found["answers"].violations) == [
        (7, 7, 0.7, 0.7)
    ]
    assert (found["served"].verdict, spans(found["served"].pending)) == ("unknown", [(5, 7, 0.5, 0.7)])


def test_no_state_is_known_after_a_row_off_the_grid():
    main = node('node n() returns (k: int); let k = 0 -> pre k + 1; check "p" k < 100; tel', period="1s")
    assert [main.monitor({"time": [0, 1, end]}).verdict for end in (5, 5.5, 200)] == ["held", "unknown", "violated"]


def test_resampling_takes_a_gap_for_no_change(write):
    found = watched(write, "0,4,t,f 5,,f,t", resample="hold")
    assert spans(found["answers"].violations) == [(2, 49, 0.2, 4.9)] and found["over"].verdict == "held"


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ("time_ms,volts,ask,answer 1000,4,f,f 1100,5,f,f", 1.1),
        ("time,volts,ask,answer ms,V,-,- 1000,4,f,f 1100,5,f,f", 1.1),
        ("time,volts,ask,answer 2024-01-31T23:59:59.9,4,f,f 2024-02-01T00:00:00.0,5,f,f", "2024-02-01T00:00:00.000"),
        ("time,volts,ask,answer 23:59:59.9,4,f,f 00:00:00,5,f,f", "00:00:00.000"),
    ],
)
def test_times_keep_their_units(write, rows, first):
    over = node(PACK).monitor(write("log.csv", "\n".join(rows.split())))["over"]
    assert over.violations[0].first_time == first and not over.unknown


def test_stretches_do_not_show_in_the_result(monkeypatch):
    chance, results = random.Random(3), []
    log = {name: [chance.random() < 0.3 for _ in range(300)] for name in ("ask", "answer")}
    log["volts"] = [chance.choice([4.0, 5.0, 5.0, float("nan")]) for _ in range(300)]
    log["time"] = np.cumsum([chance.choice([0.1] * 20 + [0.3, 0.25]) for _ in range(300)])
    for stretch in (1, 7, 1000):
        monkeypatch.setattr(monitoring, "_STRETCH_IN_MEMORY", stretch)
        results.append([[*node(PACK).monitor(log, resample=how).values()] for how in (None, "hold")])
    assert results[0] == results[1] == results[2] and len(results[0][0][0].violations) > 30


def test_a_data_frame_with_holes():
    frame = pd.DataFrame({"volts": [4.0, 4.0], "ask": pd.array([False, None], "boolean"), "answer": [False, False]})
    found = node(PACK).monitor(frame)
    assert (found["over"].verdict, found["served"].verdict) == ("held", "unknown")


@pytest.mark.parametrize("ending", ["json", "npz", "rif", "vcd", "csv.gz"])
def test_other_formats(tmp_path, ending):
    inputs = {"volts": [4.0, 5.0, 4.0], "ask": False, "answer": False, "unread": False}
    node(PACK).run(inputs).save(tmp_path / f"log.{ending}")
    assert spans(node(PACK).monitor(tmp_path / f"log.{ending}")["over"].violations) == [(1, 1, 0.1, 0.1)]


def test_the_command(write, tmp_path):
    logs = write("a.csv", HEADER + "0,4,f,f\n0.1,4,f,f"), write("b.csv", HEADER + "7,4,f,f\n7.1,5,f,f\n7.2,4,f,f")
    files = "--junit", tmp_path / "j.xml", "--plot", tmp_path / "p.svg", "--report", tmp_path / "r.html"
    done = lsim("monitor", write("n.lus", PACK), "--input", *logs, "--json", *files, code=40)
    (violation,) = json.loads(done.stdout)["properties"][0]["violations"]
    assert violation == {"first_step": 1, "last_step": 1, "first_time": 7.1, "last_time": 7.1, "log": str(logs[1])}
    assert "`ok` was never triggered" in done.stderr and "over: violated at step 1" in (tmp_path / "p.svg").read_text()
    assert [case.get("name") for case in ElementTree.parse(tmp_path / "j.xml").iter("testcase") if len(case)] == [
        "over"
    ]
    assert '"failing":[0,1]' in (tmp_path / "r.html").read_text()
    assert "is a log" in lsim("monitor", tmp_path / "n.lus", "--input", logs[0], "--junit", logs[0], code=2).stderr


@pytest.mark.parametrize("row", ["0.2,high,f,f", "soon,4,f,f"])
def test_bad_input_keeps_the_verdicts_so_far(write, row):
    done = lsim(
        "monitor", write("n.lus", PACK), "--input", write("a.csv", f"{HEADER}0,4,f,f\n0.1,5,f,f\n{row}"), code=3
    )
    assert (
        "a.csv, row 4, column" in done.stderr and "violated  over" in done.stdout and "unknown   answers" in done.stdout
    )


def test_a_pipe_is_answered_as_it_comes(write):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [*LSIM, "monitor", write("n.lus", PACK), "--input", "-"], text=True, env=ENVIRONMENT, **pipes
    ) as run:
        print(f"{HEADER}0,4,f,f\n0.1,5,f,f", file=run.stdin, flush=True)
        assert "`over` is violated from step 1 (0.1 s)" in run.stderr.readline()
        run.communicate()
    assert run.returncode == 40


def test_a_broken_assertion_is_a_warning():
    found = node('node n(x: int) returns (); let assert x > 0; check "p" x < 5; tel').monitor({"x": [1, 0, 2]})
    assert found.verdict == "held" and found.assertions[0].violations[0].first_step == 1


@pytest.mark.parametrize("engine", ["auto", "machine"])
def test_a_reactive_node(engine):
    main = lustre_py.load("counter.frp", period="1s").node()
    log = {name: [True, False] for name in main.inputs}
    assert [main.monitor(log | {"time": [0, end]}, engine=engine).verdict for end in (1, 9)] == ["held", "unknown"]


def test_jitter_is_no_gap_but_a_slow_clock_is(write):
    noise = random.Random(1)
    shaky = " ".join(f"{step / 10 + noise.uniform(-0.008, 0.008):.4f},4,f,f" for step in range(200))
    assert watched(write, shaky)["over"].verdict == "held"
    slow = watched(write, " ".join(f"{step * 0.105:.4f},4,f,f" for step in range(200)))
    assert slow["over"].verdict == "unknown" and any("mostly 0.105 s" in said.message for said in slow.diagnostics)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("cell", ["nan", "nil", "N/A"])
def test_holding_does_not_fill_a_value_that_is_marked_missing(write, cell, exact):
    found = watched(write, f"0,4,f,f 0.1,{cell},f,f 0.3,4,f,f 0.4,,f,f", resample="hold", exact=exact)
    assert spans(found["over"].unknown) == [(1, 2, 0.1, 0.2)]


def test_holding_warns_of_rows_that_it_drops_and_refuses_absurd_times(write):
    found = watched(write, "0,4,f,f 0.12,9,f,f 0.15,4,f,f", resample="hold")
    assert any(said.severity == "warning" and "gave way" in said.message for said in found.diagnostics)
    with pytest.raises(lustre_py.InputError, match=r"row 3.*too late"):
        watched(write, "0,4,f,f 1e30,4,f,f", resample="hold")


def test_an_event_lasts_one_step_when_it_is_held(write):
    log = write("events.csv", "time,channel,value\nms,,\n0,volts,4\n100,ask,\n700,answer,\n800,volts,4.1\n")
    found = node(PACK).monitor(log, resample="hold")
    assert (found.steps, found["served"].triggers, found["served"].longest_wait) == (9, 1, 6)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_an_empty_row_of_a_log_with_no_times_is_a_hole(tmp_path, ending):
    frame = pd.DataFrame({"volts": [4, None, 4], "ask": [False, None, False], "answer": [False, None, False]})
    (frame.to_csv if ending == "csv" else frame.to_excel)(path := tmp_path / f"log.{ending}", index=False)
    assert spans(node(PACK).monitor(path)["over"].unknown) == [(1, 1, 0.1, 0.1)]


@pytest.mark.parametrize(
    "timed",
    [
        lambda frame, ms: frame.assign(**{"Time [ms]": ms}),
        lambda frame, ms: frame.set_index(pd.to_datetime(ms, unit="ms", utc=True)),
        lambda frame, ms: frame.assign(timestamp=pd.to_datetime(ms, unit="ms", utc=True)),
        lambda frame, ms: frame.assign(time=[f"2027-01-01T00:00:00.{part:03}+01:00" for part in ms]),
    ],
)
def test_a_data_frame_has_its_columns_and_times_found_as_a_file_does(timed):
    frame = pd.DataFrame({"Volts [V]": [4.0] * 3, "ask": False, "answer": False})
    assert spans(node(PACK).monitor(timed(frame, [0, 100, 400]))["over"].unknown) == [(2, 3, 0.2, 0.3)]


def test_each_trace_of_a_data_frame_is_a_run_of_its_own():
    frame = pd.DataFrame({"trace": [0, 0, 1, 1], "volts": 4.0, "ask": [0, 1, 0, 0], "answer": [0, 0, 1, 0]})
    assert [wait.log for wait in node(PACK).monitor(frame)["served"].pending] == ["log 1, trace 0"]
