"""What runs first, and what stops."""

import asyncio
import ctypes
import sys
from unittest.mock import Mock

import pytest

from lustre_py.lsp.analyst import Analyst, Overtaken
from lustre_py.lsp.proving.messages import Request
from lustre_py.lsp.proving.proof import Proof
from lustre_py.verify import windows_job, workers
from tests.lsp.editor import until


@pytest.mark.asyncio
async def test_checks_go_first_and_only_useful_questions_are_worked_on():
    done = []

    async def check(path):
        done.append(f"check {path}")

    def ask(topic, text):
        return analyst.ask("a", topic, text, lambda: done.append(f"{topic} {text}"))

    analyst = Analyst(check)
    old, cancelled, rename = ask("complete", "1"), ask("hover", "1"), ask("", "1")
    later = [ask("complete", "2"), ask("complete", "2"), ask("", "2")]
    cancelled.cancel()
    analyst.check(["user", "a"])
    await asyncio.gather(rename, *later)
    assert done == ["check a", " 1", "check user", "complete 2", "complete 2", " 2"]
    assert isinstance(old.exception(), Overtaken)


@pytest.mark.asyncio
async def test_a_proof_is_cancelled_on_windows(monkeypatch):
    system, flags = Mock(), []
    system.CreateJobObjectW.return_value, system.OpenProcess.side_effect = "job", lambda *arguments: arguments[2]
    system.SetInformationJobObject.side_effect = lambda job, kind, limits, size: flags.append(
        (job, kind, ctypes.string_at(limits, size)[16:20], size)
    )
    monkeypatch.setattr(workers, "_POSIX", False)
    monkeypatch.delattr("os.killpg", raising=False)
    monkeypatch.setattr(windows_job, "kernel32", lambda: system)
    endless = [sys.executable, "-S", "-c", "import sys; sys.stdin.read()"]
    monkeypatch.setattr("lustre_py.lsp.proving.proof.python_module", lambda _: endless)
    proof = Proof(Request("a.lus", {}, "auto", 60), tell := Mock())
    await until(lambda: system.AssignProcessToJobObject.called)
    (worker,) = proof._group._members
    proof.cancel()
    await until(lambda: worker.returncode)
    assert flags == [("job", 9, (0x2000).to_bytes(4, sys.byteorder), 144)]  # to kill its processes when it is closed
    system.AssignProcessToJobObject.assert_called_once_with("job", worker.pid)
    assert [call.args for call in system.CloseHandle.call_args_list] == [(worker.pid,), ("job",)]
    tell.assert_not_called()
