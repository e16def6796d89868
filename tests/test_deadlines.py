"""Limits and stops, each at a known point of the work. The clock moves only when a test says so."""

import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import lustre_py
from lustre_py import Deadline, OutOfTime, cli
from lustre_py.api.monitoring import Monitoring
from lustre_py.api.program import Program
from lustre_py.api.testing import suites
from lustre_py.api.testing.flat_tester import FlatTester
from lustre_py.api.testing.job import TestJob as Job
from lustre_py.api.testing.scenarios import Scenario
from lustre_py.deadlines import checkpoint, in_force
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.reactive.runner import Runner
from lustre_py.sim.engines.native import engine as native
from lustre_py.sim.random_testing import shrink
from lustre_py.sim.random_testing.flat_trials import FlatFalsifier
from lustre_py.sim.suites.generation import Generator
from lustre_py.verify import driver
from lustre_py.verify.abstractions.floats import doubles
from lustre_py.verify.analyses.test_generation import Search
from lustre_py.verify.c.prover import Verification
from lustre_py.verify.equivalence import prover as equivalence
from lustre_py.verify.preprocess import simplify
from lustre_py.verify.realizability.host import Host
from tests.support import node

LIMIT = 600
SMALL = """const K = 3; node n(x: int; b: bool) returns (y: int);
let y = if b then K else if x > 0 then 1 else 0; check "p" y >= 0; tel"""
LARGE = """const n = 1100; node n(x: subrange [0, 9] of int) returns (y: int); var d: int^n;
let d = (0^n) -> ([x] | pre d[0..n-2]); y = d[n-1]; check "p" y <= 9; tel"""


@pytest.fixture
def late(monkeypatch):
    """Stops the clock. Calling the result moves it past every limit."""
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return lambda seconds=10 * LIMIT: now.__setitem__(0, now[0] + seconds)


@pytest.fixture
def before(monkeypatch):
    """Has something happen just before a given call of a function. The result lists the calls that returned."""

    def arrange(owner, name, event, call=1):
        real, begun, returned = getattr(owner, name), [], []

        def wrapped(*arguments, **options):
            begun.append(name)
            if len(begun) == call:
                event()
            result = real(*arguments, **options)
            returned.append(name)
            return result

        monkeypatch.setattr(owner, name, wrapped)
        return returned

    return arrange


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Gives the exit code, the JSON and the JUnit file."""
    monkeypatch.chdir(tmp_path)

    def run(name, text, *flags):
        (tmp_path / "n.lus").write_text(text)
        code = cli.invoke([name, "n.lus", *flags, "--timeout", str(LIMIT), "--json", "--junit", "j.xml"])
        return code, json.loads(capsys.readouterr().out), (tmp_path / "j.xml").read_text()

    return run


def ctrl_c():
    raise KeyboardInterrupt


def test_a_deadline_ends_with_those_around_it(late):
    with Deadline(10) as outer, Deadline(100) as inner:
        late(4)
        assert in_force() is inner and inner.left == pytest.approx(6)
        outer.cancel()
        assert inner.is_cancelled
        with pytest.raises(OutOfTime):
            checkpoint()
    assert Deadline(100).left == pytest.approx(100)


def test_foreign_code_is_left_behind():
    deadline, may_end = Deadline(), threading.Event()
    with pytest.raises(OutOfTime):
        deadline.awaited(lambda: (deadline.cancel(), may_end.wait()))
    may_end.set()


def test_another_thread_cancels_a_test_off_the_main_thread():
    deadline, is_running = Deadline(), threading.Event()
    text = 'function imported f(x: int) returns (y: int); node n(x: int) returns (); let check "p" f(x) = x; tel'

    def endless():
        with deadline:
            return node(text, externs={"f": lambda x: is_running.set() or x}).test(traces=10**12)

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(endless)
        is_running.wait()
        deadline.cancel()
    assert outcome.result().interrupted and outcome.result().verdict == "unknown"


def test_some_traces_are_tested_before_a_long_compilation(late, before):
    before(native.ModuleWriter, "module", late)
    report = node(LARGE).test(steps=4, engine="native", timeout=2)
    assert (report.verdict, report.traces, report.interrupted) == ("passed", 256, True)


def test_a_failure_is_reported_when_time_cuts_its_shrinking(late, before):
    before(shrink, "_plainer", late)
    assert node(SMALL.replace("y >= 0", "y > 0")).test(traces=4, timeout=LIMIT).verdict == "falsified"


def test_a_test_that_could_not_be_prepared_is_unknown(late, before, command):
    before(Job, "_part", late)
    code, said, _ = command("test", LARGE)
    assert (code, [(p["name"], p["verdict"]) for p in said["properties"]]) == (30, [("p", "unknown")])


def test_a_scenario_that_was_cut_is_no_pass(late, before, command, tmp_path):
    (tmp_path / "s.csv").write_text("x,b\n1,true\n")
    before(Scenario, "_try", late)
    code, said, _ = command("test", SMALL, "--input", "s.csv")
    assert (code, said["scenarios"][0]["summary"]) == (30, "not run to its end: time ran out")


def test_a_sweep_that_was_cut_is_no_pass(late, before, command):
    before(Job, "_part", late, call=2)
    text = "const N = 1; node n(x: int^N) returns (); let check x[0] = x[0]; tel"
    code, said, junit = command("test", text, "--sweep", "N=1,2,3", "--traces", "2")
    assert code == 30 and said["interrupted"] and "time ran out" in junit


def test_a_sweep_of_sizes_alone_can_pass():
    text = 'const N = 1; node n(x: int^N) returns (); let check "p" x[0] = x[0]; check "small" N < 3; tel'
    report = node(text).test(sweep={"N": [1, 2, 3]}, traces=2)
    assert (report["p"].verdict, report["small"].failing) == ("passed", [{"N": 3}])


def test_a_sweep_reads_no_more_values_than_there_is_time_for(late, before):
    read = before(Program, "_check", late, call=5)
    text = "const N = 1; node n(x: int^N) returns (); let check x[0] = x[0]; tel"
    report = node(text).test(sweep={"N": range(1, 50)}, traces=2, timeout=LIMIT)
    assert report.verdict == "unknown" and len(read) < 10


def test_a_scenario_is_cut_on_the_machine_too(late, before, tmp_path):
    (path := tmp_path / "s.csv").write_text("x\n" + "1\n" * 100)
    returned = before(Runner, "advance", late)
    main = node("calculus rtfrp\nnode main (x : Int)\n  output y = ext (x)\n")
    assert (main.test(scenarios=path, engine="machine", timeout=LIMIT).verdict, returned) == ("unknown", [])


def test_a_suite_keeps_the_tests_that_there_was_time_for(late, before, tmp_path):
    before(Generator, "_add", late, call=2)
    text = "node n(x: bool) returns (y: int); var s: bool; let s = x -> pre s; y = if s then 1 else 2; tel"
    suite = node(text).test(traces=8, suite=tmp_path / "suite", timeout=LIMIT).suite
    assert len(suite.tests) == 1 and not suite.repeatable and not suite.having("uncoverable")
    assert {goal.reason for goal in suite.having("open")} == {"time ran out"}


def test_no_time_for_a_suite_is_no_success(late, before, command, tmp_path):
    before(suites, "_instrumented", late)
    code, _, junit = command("test", SMALL, "--traces", "2", "--suite", "suite")
    assert code == 30 and "writes its suite" in junit and not (tmp_path / "suite").exists()


def test_a_suite_that_was_cut_short_replaces_another_with_a_warning(late, before, tmp_path):
    main = node("node n(x: bool) returns (y: int); var s: bool; let s = x -> pre s; y = if s then 1 else 2; tel")
    before(Generator, "_add", late, call=4)
    whole, cut = (main.test(traces=8, suite=tmp_path / "suite", timeout=LIMIT).diagnostics for _ in range(2))
    assert not whole and "may cover less" in cut[0].message


@pytest.mark.parametrize(("owner", "name"), [(Search, "run"), (FlatFalsifier, "examine")])
def test_coverage_that_was_cut_short_is_no_success(late, before, command, owner, name):
    before(owner, name, lambda: (late(), checkpoint()))
    text = "node n(x: int) returns (y: int); let y = if x * 3 + 1 = 370372 then 1 else 0; check y = 0; tel"
    code, said, junit = command("test", text, "--traces", "2", "--steps", "2", "--cover")
    assert (code, said["interrupted"]) == (30, True) and "time ran out" in junit


def test_a_stopped_test_goes_on_to_nothing(before, command, tmp_path):
    before(FlatTester, "_is_done", ctrl_c)
    covered = before(FlatTester, "cover", lambda: None)
    code, said, _ = command("test", SMALL, "--traces", "2", "--cover", "--suite", "suite")
    assert (code, said["verdict"], covered, (tmp_path / "suite").exists()) == (130, "unknown", [], False)


@pytest.mark.parametrize(
    ("owner", "name", "numbers"), [(simplify._Stage, "merge_registers", "exact"), (doubles, "with_limits", "c")]
)
def test_a_proof_ends_inside_its_preparation(late, before, owner, name, numbers):
    returned = before(owner, name, late)
    results = node(LARGE.replace("1100", "5100")).prove(timeout=LIMIT, numbers=numbers)
    assert (results.verdict, results.timed_out, returned) == ("unknown", True, [])


def test_a_comparison_ends_inside_its_miter(late, before):
    returned, large = before(equivalence, "miter", late), node(LARGE)
    assert (large.equiv(large, timeout=LIMIT).verdict, returned) == ("unknown", [])


@pytest.mark.parametrize("words", [["prove"], ["equiv", "n.lus"]])
def test_a_stop_after_the_last_verdict_is_still_no_success(before, command, words):
    before(driver, "add_evidence", ctrl_c)
    code, said, junit = command(words[0], SMALL, *words[1:])
    assert (code, said["interrupted"], said["properties"][0]["verdict"]) == (130, True, "valid")
    assert 'message="interrupted"' in junit


def test_realize_keeps_its_verdicts(before, command):
    before(Host, "solve", ctrl_c, call=2)
    text = "".join(f"node imported {name}(x: int) returns (y: int); (*@contract guarantee y > x; *)" for name in "abc")
    code, said, junit = command("realize", text)
    found = [(entry["verdict"], entry["summary"] == "interrupted") for entry in said["requirements"]]
    assert found == [("realizable", False), ("unknown", True), ("unknown", True)]
    assert code == 30 and said["interrupted"] and "runs to its end" in junit


def test_a_stopped_monitor_says_so(before, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "n.lus").write_text(SMALL)
    (tmp_path / "s.csv").write_text("x,b\n1,true\n")
    before(Monitoring, "read", ctrl_c, call=2)
    assert cli.invoke(["monitor", "n.lus", "--input", "s.csv", "s.csv", "--junit", "j.xml"]) == 30
    assert 'message="interrupted"' in (tmp_path / "j.xml").read_text()


def test_a_stopped_verification_keeps_its_verdicts(before, tmp_path):
    before(Verification, "_product", ctrl_c, call=2)
    results = lustre_py.loads(SMALL).node().export(tmp_path, verify=True, timeout=LIMIT).results
    assert results.interrupted and [result.verdict for result in results.values()][:2] == ["valid", "unknown"]


def test_ctrl_c_ends_deep_work_before_its_room_is_taken_away(monkeypatch):
    is_deep, frames, real_wait, seen = threading.Event(), sys.getrecursionlimit(), threading.Event.wait, []

    def descend(depth):
        if depth:
            return descend(depth - 1)
        is_deep.set()
        while in_force().left:
            time.sleep(0.001)
        return seen.append(sys.getrecursionlimit())

    def wait(event, timeout=None):
        if sys._getframe(1).f_code is with_deep_stack.__code__ and timeout is None:
            real_wait(is_deep)
            ctrl_c()
        return real_wait(event)

    monkeypatch.setattr(threading.Event, "wait", wait)
    with pytest.raises(KeyboardInterrupt):
        with_deep_stack(lambda: descend(2 * frames), None)
    assert seen[0] > 2 * frames and sys.getrecursionlimit() == frames
