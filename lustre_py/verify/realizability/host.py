"""Runs the solving process, and kills it at the deadline."""

from __future__ import annotations

import pickle
import subprocess
import time
from contextlib import suppress

from lustre_py.deadlines import Deadline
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
        allowed, start, is_answered = Deadline(within=deadline), time.monotonic(), False

        def end_unless_idle() -> None:
            if not is_answered:
                worker.kill()
                worker.wait()

        cut_off = suppress(EOFError, OSError, pickle.UnpicklingError)
        with deadline.stoppable(), allowed.enforced_by(end_unless_idle), cut_off:
            worker.stdin.write(pickle.dumps(game))
            worker.stdin.flush()
            while (answer := pickle.load(worker.stdout)) is not None:
                best = best if isinstance(best, Lost) and isinstance(answer, GaveUp) else answer
                if isinstance(answer, Lost):  # the verdict is known, so a smaller conflict is worth only so much
                    allowed.end_in(max(_PATIENCE_SECONDS, time.monotonic() - start))
            is_answered = True
        has_crashed = not is_answered and deadline.left and isinstance(best, Survived)
        return GaveUp("the solver crashed") if has_crashed else best
