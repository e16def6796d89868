"""However lsim is stopped, it leaves no process, no half-written file and no traceback."""

import json
import os
import resource
import shlex
import signal
import subprocess
import time
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from tests.patience import patiently
from tests.support import ENVIRONMENT, LSIM, lsim

pytestmark = pytest.mark.skipif(not Path("/proc/self/environ").exists(), reason="looks for processes in /proc")
SUMS = "node n() returns (k, s: int); let k = 0 -> pre k + 1; s = 0 -> pre s + k; {} tel"  # no leap gets through this
ENDLESS = SUMS.format('check "near" k >= 0; check "far" s < 1000000000000000000000000;')


def heed_signals():
    """The tests may run under `&` or `nohup`."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class Started:
    """A command whose descendants can be found by a mark in their environment."""

    def __init__(self, *arguments):
        self.mark = uuid.uuid4().hex
        options = {
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": True,
            "env": ENVIRONMENT | {"MARK": self.mark},
        }
        self.process = subprocess.Popen([*LSIM, *map(str, arguments)], preexec_fn=heed_signals, **options)

    def descendants(self, word=""):
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (
                    self.mark.encode() in (folder / "environ").read_bytes()
                    and word.encode() in (folder / "cmdline").read_bytes()
                ):
                    found.append(int(folder.name))
        return [pid for pid in found if pid != self.process.pid]

    def finish(self):
        output, errors = self.process.communicate(timeout=600)
        until(lambda: not self.descendants())
        assert "Traceback" not in errors
        return output, errors


def until(condition):
    for _ in range(6000):
        if result := condition():
            return result
        time.sleep(0.01)
    raise AssertionError("it never happened")


@pytest.mark.sampled
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_a_proof(write, stop):
    def stopped(slowdown):
        started = Started("prove", write("n.lus", ENDLESS), "--json", "--timeout", 600)
        until(lambda: started.descendants("simulate"))
        time.sleep(slowdown - 1)
        started.process.send_signal(stop)
        output, _ = started.finish()
        assert started.process.returncode == (-stop if stop == signal.SIGKILL else 30)
        return [] if stop == signal.SIGKILL else [p["verdict"] for p in json.loads(output)["properties"]]

    found = patiently(stopped, lambda verdicts: verdicts[:1] != ["unknown"])
    assert found == ([] if stop == signal.SIGKILL else ["valid", "unknown"])


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["invariants", "-in"])
def test_a_killed_worker_or_solver_costs_only_its_engine(write, victim):
    text = SUMS.format('check "deep" s < 450000000;')
    started = Started("prove", write("n.lus", text), "--solver", "z3", "--timeout", 600)
    for pid in until(lambda: started.descendants(victim)):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    assert "fails at step 30000" in started.finish()[0]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_stopping_a_run_keeps_the_old_file(write, stop):
    old = write("out.csv", "precious")
    started = Started("run", "counter.lus", "--steps", 4_000_000_000, "-o", old)
    until(lambda: len(list(old.parent.iterdir())) > 1)
    started.process.send_signal(stop)
    started.finish()
    assert (started.process.returncode, list(old.parent.iterdir()), old.read_text()) == (130, [old], "precious")


STOPS_ITSELF = """
import os
calls = 0
def f(x):
    global calls
    if (calls := calls + 1) == 5000:
        os.kill(os.getpid(), {})
    return x
"""
CALLS_F = (
    "function imported f(x: int) returns (y: int); node n(x: int) returns (y: int); let y = f(x); check y = x; tel"
)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_test_that_is_stopped_is_no_pass(write, tmp_path, stop):
    code, junit = write("f.py", STOPS_ITSELF.format(int(stop))), tmp_path / "junit.xml"
    started = Started("test", write("n.lus", CALLS_F), "--extern", code, "--timeout", 600, "--junit", junit)
    started.finish()
    assert started.process.returncode == 130 and 'errors="0"' not in junit.read_text()
    assert 'message="interrupted"' in junit.read_text()


def test_a_time_limit_holds_where_ctrl_c_is_ignored():
    command = [*LSIM, "test", "counter.lus", "--traces", "4000000000", "--steps", "100000", "--timeout", "0.2"]
    ignoring = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    done = subprocess.run(command, env=ENVIRONMENT, preexec_fn=ignoring, capture_output=True, text=True, timeout=600)
    assert done.returncode in (0, 30) and "stopped early" in done.stderr


def test_the_hint_for_a_replay_can_be_pasted(write, tmp_path):
    model = write("my model.lus", "node n(x: int) returns (); let check x > 0; tel")
    hint = lsim("prove", model, "--cex", tmp_path / "a b.csv", code=40).stderr.partition("`lsim ")[2].rpartition("`")[0]
    assert "is false at step 0" in lsim(*shlex.split(hint)).stderr


def test_a_closed_pipe():
    started = Started("run", "counter.lus", "--steps", 4_000_000_000)
    started.process.stdout.readline()
    started.process.stdout.close()
    assert started.process.wait(100) == 141
    assert "Error" not in started.process.stderr.read()


@pytest.mark.parametrize("name", ["out.csv", "out.npz", "out.vcd"])
def test_a_full_disk(write, name):
    old = write(name, "precious")
    done = subprocess.run(
        [*LSIM, "run", "counter.lus", "--steps", "50000", "-o", old],
        capture_output=True,
        text=True,
        env=ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert (done.returncode, list(old.parent.iterdir()), old.read_text()) == (1, [old], "precious")
    assert "cannot write" in done.stderr and "Traceback" not in done.stderr


def test_text_from_a_program_is_never_executed(write, tmp_path):
    label = "__import__('os').system('touch hit') $(touch hit) |) (assert false) (|"
    text = f'node os(__import__: int) returns (); let check "{label}" __import__ <> 5; check "ok {label}" true; tel'
    write("numpy.py", "open('hit', 'w')")  # nor is a module that merely lies in the folder
    command = [
        "prove",
        write("n.lus", text),
        "--engine",
        "simulate",
        "--engine",
        "kind",
        "--certificate",
        "c.smt2",
        "--json",
    ]
    done = lsim(*command, code=40, cwd=tmp_path)
    assert [p["verdict"] for p in json.loads(done.stdout)["properties"]] == ["falsified", "valid"]
    assert all(line.startswith(";") for line in (tmp_path / "c.smt2").read_text().splitlines() if "touch" in line)
    assert not (tmp_path / "hit").exists()
