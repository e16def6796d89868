"""Runs the solving process, and kills it at the deadline."""

from __future__ import annotations

import pickle
import subprocess
import threading
import time
from contextlib import suppress

from lustre_py.verify.budget import Deadline
from lustre_py.verify.realizability.messages import Answer, Game, GaveUp, Lost, Survived
from lustre_py.verify.workers import ProcessGroup, python_module

_PATIENCE_SECONDS = 3.0


class Host:
    def __init__(self) -> None:
        self._group = ProcessGroup()
        self._worker: subprocess.Popen[bytes] | None = None

    def start(self) -> subprocess.Popen[bytes]:
        """The worker loads Z3 while its owner does something else."""
        if self._worker is None or self._worker.poll() is not None:
            self._worker = self._group.spawn(python_module("lustre_py.verify.realizability.solving.worker"))
        return self._worker

    def close(self) -> None:
        self._group.close()

    def solve(self, game: Game, deadline: Deadline) -> Answer:
        """The best answer by the deadline."""
        best: Answer = Survived(0)
        if not deadline.left:
            return best
        worker = self.start()
        assert worker.stdin and worker.stdout
        alarms, start = list[threading.Timer](), time.monotonic()

        def stop_after(seconds: float) -> None:
            for alarm in alarms:
                alarm.cancel()
            alarms.append(threading.Timer(min(seconds, deadline.left, threading.TIMEOUT_MAX), worker.kill))
            alarms[-1].start()

        stop_after(deadline.left)
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                worker.stdin.write(pickle.dumps(game))
                worker.stdin.flush()
                while (answer := pickle.load(worker.stdout)) is not None:
                    best = best if isinstance(best, Lost) and isinstance(answer, GaveUp) else answer
                    if isinstance(answer, Lost):  # the verdict is known, so a smaller conflict is worth only so much
                        stop_after(max(_PATIENCE_SECONDS, time.monotonic() - start))
                return best
            worker.kill()
            worker.wait()
            return GaveUp("the solver crashed") if deadline.left > 0.05 and isinstance(best, Survived) else best
        finally:
            alarms[-1].cancel()
            alarms[-1].join()
