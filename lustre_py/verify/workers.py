"""Child processes that cannot outlive their owner, however it ends."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lustre_py.verify.windows_job import Job

_POSIX = os.name == "posix"
# Z3 spends most of a short proof faulting in its first tables, a page at a time. Only glibc reads this.
_LARGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}


class Stopped(Exception):
    """The group was closed while an engine was still working."""


def python_module(name: str, *arguments: str) -> list[str]:
    """The command that runs one of our modules in a fresh interpreter, ignoring the current folder."""
    root = os.path.dirname(os.path.dirname(os.path.dirname(os.path.realpath(__file__))))
    own_copy = "sys.path.insert(0, sys.argv.pop(1)); import lustre_py; del sys.path[0]"  # another may be installed
    start = f"import sys; {own_copy}; from {name} import main; main()"
    return [sys.executable, "-P", "-c", start, root, *arguments]


class ProcessGroup:
    """Its leader is a shell that waits on a pipe from the owner, and kills the group when the pipe closes.

    On Windows it is a job object.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._members: list[subprocess.Popen[bytes]] = []
        self._leader: subprocess.Popen[bytes] | None = None
        self._job: Job | None = None
        self._niceness = 0
        self.closed = False

    def spawn(self, command: Sequence[str]) -> subprocess.Popen[bytes]:
        with self._lock:
            if self.closed:
                raise Stopped
            if _POSIX and self._leader is None:
                self._leader = self._start(["/bin/sh", "-c", "read line; kill -s KILL 0"], 0)
            self._members = [member for member in self._members if member.returncode is None]
            self._members.append(self._start(command, self._leader.pid if self._leader else None))
            if not _POSIX:
                self._add_to_job(self._members[-1])
            self._apply_niceness()
            return self._members[-1]

    def _add_to_job(self, member: subprocess.Popen[bytes]) -> None:
        from lustre_py.verify.windows_job import Job, kernel32

        if self._job is None and (system := kernel32()):
            self._job = Job(system)
        if self._job:
            self._job.add(member.pid)

    def _start(self, command: Sequence[str], group: int | None) -> subprocess.Popen[bytes]:
        pipe, environment = subprocess.PIPE, _LARGE_PAGES | dict(os.environ)
        return subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, process_group=group, env=environment
        )

    def lower_priority(self, niceness: int) -> None:
        with self._lock:
            if niceness != self._niceness:
                self._niceness = niceness
                self._apply_niceness()

    def _apply_niceness(self) -> None:
        if self._leader and self._niceness and not self.closed:
            with suppress(OSError):
                os.setpriority(os.PRIO_PGRP, self._leader.pid, os.getpriority(os.PRIO_PROCESS, 0) + self._niceness)

    def kill(self) -> None:
        """Does not wait, so that several groups can die at once. Follow it with `close`."""
        with self._lock:
            if self._leader and not self.closed:
                with suppress(OSError):
                    os.killpg(self._leader.pid, signal.SIGKILL)
            elif not self.closed:
                if self._job:
                    self._job.close()
                for member in self._members:  # Windows may have refused one a place in the job
                    with suppress(OSError):
                        member.kill()
            self.closed = True

    def close(self) -> None:
        self.kill()
        if self._leader:
            finish(self._leader)
        for member in self._members:
            member.kill()
            member.wait()


def finish(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
