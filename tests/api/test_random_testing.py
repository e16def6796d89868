import json
import socket
import subprocess
import sys
import time
from operator import itemgetter

import numpy as np
import pytest

import lustre_py
from lustre_py.sim.random_testing.campaign import Plan
from tests.patience import patiently
from tests.support import ENGINES, ENVIRONMENT, LSIM, lsim, node, texts

SUM = "node n(x: int; on: bool) returns (s: int); let s = (0 -> pre s) + (if on then x else 0); {} tel"


def outcome(report):
    tables = {name: (r.verdict, r.detail, r.table and r.table.columns) for name, r in report.items()}
    return tables, report.steps_tested, [point.status for point in report.coverage]


def test_a_failure_is_shrunk_and_replays():
    main = node(SUM.format('check "small" s < 40; check "fine" s = s;'))
    report = main.test(traces=500, ranges={"x": (0, 30)})
    assert (report["small"].verdict, report["fine"].verdict, report.verdict) == ("falsified", "passed", "falsified")
    assert report["small"].counterexample.steps == 2
    assert texts(main.run(report["small"].counterexample), "s").endswith(" 40")


def test_the_result_is_the_same_for_every_engine_batch_size_and_thread_count(monkeypatch):
    main = node(SUM.format('assert on => x <> 3; check "p" s <> 777; check "q" x = x;'))
    outcomes = [outcome(main.test(traces=300, steps=12, seed=4, engine=engine)) for engine in ENGINES]
    monkeypatch.setattr(Plan, "traces_at_once", 70)
    monkeypatch.setenv("LSIM_THREADS", "1")
    outcomes.append(outcome(main.test(traces=300, steps=12, seed=4, engine="native")))
    assert all(other == outcomes[0] for other in outcomes)
    assert outcomes[0][0]["p"][0] == "falsified"


def test_inputs_follow_their_shaping():
    tester = node(SUM.format("")).tester((), 4000, 0, "auto", {"x": (5, 900)}, {"on": 0.1}, {"x": 20})
    x, on = np.array(tester.campaign.inputs_of(0)).T
    assert x.min() >= 5 and x.max() <= 900
    assert 0.07 < on.mean() < 0.13
    assert (np.diff(x) != 0).mean() < 0.07
    with pytest.raises(lustre_py.UsageError, match="cannot take this range"):
        node(SUM.format("")).test(ranges={"on": (0, 1)})


def test_the_programs_own_constants_are_tried():
    assert node(SUM.format('check "p" x <> 918273645;')).test(traces=300)["p"].verdict == "falsified"


def test_a_solver_meets_the_assertions_that_drawing_cannot():
    report = node(SUM.format('assert x div 7 = 12345 + (0 -> pre s) div 7; check "p" s < 50000;')).test(
        traces=4, steps=30
    )
    assert (report["p"].verdict, report.traces_by_solver > 0) == ("falsified", True)


@pytest.mark.parametrize("body", ['assert x <> x; check "p" true;', 'check "p" true when false;'])
def test_a_run_that_tested_nothing_is_never_a_pass(write, body):
    report = json.loads(lsim("test", write("n.lus", SUM.format(body)), "--traces", 3, "--json", code=30).stdout)
    assert report["properties"][0]["summary"] == "never tested"


def test_a_failure_that_only_rounding_causes_is_labelled():
    result = node('node n(r: real) returns (); let check "p" r + 0.1 - 0.1 = r; tel').test(traces=50)["p"]
    assert (result.verdict, result.rounding) == ("unknown", True)
    assert "rounding" in result.summary


def test_coverage_and_the_prover_for_what_is_left():
    text = """node n(x, y: int) returns (z: int); let z = if 3 * x + y = 7777777 and x - y = 1111111 then 1
    else if x > 5 and x < 5 then 2
    else 3; check true; tel"""
    points = node(text).test(traces=200, cover=600).coverage
    assert [(p.span.line, p.label, p.status) for p in points if p.status != "covered"] == [
        (1, "then", "reachable"),
        (2, "then", "unreachable"),
    ]
    assert texts(points[0].proof.witness, "z") == "1"


def test_a_nil_clock_is_a_fault():
    with pytest.raises(lustre_py.RunError, match="is nil at step"):
        node("node n(x: int) returns (y: int); let y = current (x when (1 div x > 0)); check true; tel").test(traces=50)


@pytest.mark.slow
def test_a_time_limit_gives_a_partial_report():
    arguments = "test", "counter.lus", "--traces", 10**12, "--timeout", 1, "--json"
    report = patiently(lambda n: json.loads(lsim(*arguments, code=(0, 30), slowdown=n).stdout), itemgetter("traces"))
    assert report["interrupted"] and report["traces"] < 10**12
    assert {record["verdict"] for record in report["properties"]} == {"passed"}


def test_results_that_are_still_held_are_not_overwritten():
    main = node(SUM.format(""))
    first = main.run({"x": np.ones((300, 512), int), "on": True}, engine="native")["s"][-1]
    for _ in range(2):
        main.run({"x": np.zeros((300, 512), int), "on": True}, engine="native")
    assert set(first.tolist()) == {300}


def test_outputs_larger_than_the_cache_are_right():
    x = np.random.default_rng(0).integers(-9, 9, (300, 4096))
    assert (node(SUM.format("")).run({"x": x, "on": True}, engine="native")["s"] == x.cumsum(axis=0)).all()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, all on the loopback address."""
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path, "env": ENVIRONMENT}
    processes = [subprocess.Popen([sys.executable, "-m", "dask", *command, *local], **quiet) for command in commands]
    try:
        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_even_when_a_worker_is_killed(cluster, write):
    address, client, worker = cluster
    model = write("n.lus", SUM.format('assert x <> 2; check "rare" s <> 31337; check "fine" x <> 2;'))
    arguments = ["test", str(model), "--traces", "1000000", "--json"]
    with subprocess.Popen(
        [*LSIM, *arguments, "--scheduler", address], stdout=subprocess.PIPE, env=ENVIRONMENT
    ) as remote:
        while remote.poll() is None and not all(client.processing().values()):
            time.sleep(0.01)
        assert remote.poll() is None
        worker.kill()
        reports = [json.loads(remote.communicate(timeout=200)[0]), json.loads(lsim(*arguments, code=40).stdout)]
    for report in reports:
        for record in [report, *report["properties"]]:
            del record["seconds"]
    assert reports[0] == reports[1]

    found = json.loads(lsim("prove", "edge.lus", model, "--json", "--scheduler", address, code=40).stdout)["properties"]
    assert [(p["name"], p["verdict"]) for p in found] == [("safe", "valid"), ("rare", "falsified"), ("fine", "valid")]


@pytest.mark.parametrize("main", ["f", "main"])
def test_external_code_is_tested_against_its_contract(main):
    text = """const k: subrange [0, 3] of int;
    node imported f(x: int) returns (y: int); (*@contract assume x > -9; guarantee "same" y = x; *)
    node main(x: subrange [0, 9] of int) returns (y: int); let y = f(x) + k; tel"""
    name = "same" if main == "f" else "f.same"
    assert node(text, main, externs={"f": lambda x: max(x, -8)}).test(traces=50)[name].verdict == "passed"
    failure = node(text, main, externs={"f": lambda x: x if x < 5 else 0}).test(traces=50)[name]
    assert failure.verdict == "falsified" and failure.counterexample["x"][-1] >= 5


def test_a_trace_that_is_found_for_coverage_counts_against_the_properties(tmp_path):
    main = node('node m(x: int) returns (y: int); let y = if x * 7 + 3 = 86418 then 1 else 0; check "p" y = 0; tel')
    assert main.test(traces=20).verdict == "passed"
    for report in main.test(traces=20, cover=600), main.test(traces=20, suite=tmp_path / "suite"):
        assert report.verdict == "falsified" and report["p"].counterexample["x"].tolist() == [12345]


def test_a_range_that_is_no_pair_is_a_usage_error():
    with pytest.raises(lustre_py.UsageError, match="pair"):
        node(SUM.format("")).test(ranges={"x": "0:3"})


def test_a_suite_that_breaks_a_property_on_doubles_alone_is_no_pass(tmp_path):
    text = 'node m(r: real) returns (y: int); let y = if r * 3.0 + 17.0 = 1018.0 then 1 else 0; check "p" y = 0; tel'
    assert node(text).test(traces=30, steps=20, suite=tmp_path / "suite")["p"].verdict in ("falsified", "unknown")


def test_a_trace_that_a_suite_cannot_use_still_counts_against_external_code(tmp_path):
    text = """function imported f(x: int) returns (y: int); (*@contract guarantee "same" y = x; *)
    node m(x: int) returns (y: int); let y = if x * 7 + 3 = 86418 then f(x) else 0; tel"""
    main = node(text, externs={"f": lambda x: 0 if x == 12345 else x})
    assert main.test(traces=20, suite=tmp_path / "suite")["f.same"].counterexample["x"].tolist() == [12345]
