"""Runs an engine beside the director.

An engine that only feeds a solver runs in a thread, and its solver in a process of its own: that starts in a
few milliseconds. An engine that computes in Python gets a freshly spawned interpreter. Either way a crash, or
running out of memory, ends that engine alone.
"""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module

from lustre_py.verify.portfolio.messages import Ended, Knowledge, Link, Message, Task
from lustre_py.verify.problem import Origin
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import SolverFailure
from lustre_py.verify.workers import Stopped, finish, python_module

_MODULES = {
    "invariants": "engines.invariant_generation.houdini",
    "bounds": "engines.policy_iteration.engine",
    "simulate": "engines.simulation.engine",
    "intervals": "engines.intervals.engine",
    "polyhedra": "engines.polyhedra.engine",
    "accelerate": "engines.acceleration.engine",
}
_IN_A_WORKER = ("invariants", "simulate", "intervals", "polyhedra", "accelerate")


def _run(engine: str, link: Link) -> None:
    ended = Ended()
    engine = "array_bmc" if engine == "bmc" and link.problem.has_arrays else engine
    try:
        import_module(f"lustre_py.verify.{_MODULES.get(engine, f'engines.{engine}')}").run(link)
    except Stopped:
        pass
    except SolverFailure as failure:
        ended = Ended(str(failure))
    except Exception as fault:
        ended = Ended(f"crashed with {type(fault).__name__}: {fault}", is_crash=True)
    link.send(ended)


class Host:
    def __init__(
        self, engine: str, task: Task, encoding: Encoding, origin: Origin, deliver: Callable[[Host, Message], None]
    ) -> None:
        self.engine, self.task = engine, task
        self.link = Link(task, lambda message: deliver(self, message), encoding)
        self.link.origin = origin
        target = self._relay if engine in _IN_A_WORKER else lambda: _run(engine, self.link)
        threading.Thread(target=target, name=f"lsim-{engine}", daemon=True).start()

    def tell(self, knowledge: Knowledge) -> None:
        self.link.inbox.put(knowledge)

    def stop(self) -> None:
        self.link.inbox.put(None)
        self.link.group.close()

    def _relay(self) -> None:
        import pickle

        try:
            worker = self.link.group.spawn(python_module(__name__, self.engine))
        except (Stopped, OSError) as fault:
            self.link.send(Ended(f"could not start: {fault}"))
            return
        stdin, stdout = worker.stdin, worker.stdout
        assert stdin and stdout

        def pass_on_news() -> None:
            with suppress(OSError, ValueError, Stopped):
                news: Task | Knowledge = self.task
                while True:
                    pickle.dump(news, stdin)
                    stdin.flush()
                    news = self.link.knowledge(wait=True)

        threading.Thread(target=pass_on_news, daemon=True).start()
        try:
            while True:
                self.link.send(pickle.load(stdout))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.link.send(Ended("its process stopped unexpectedly"))
        finish(worker)


def main() -> None:
    """The worker's side of `_relay`."""
    import pickle

    from lustre_py.verify.smt.embedded import EmbeddedZ3, library

    os.environ.update(OPENBLAS_NUM_THREADS="1", LSIM_THREADS="1")  # the other cores belong to the other engines
    gc.set_threshold(200_000)
    stdin, stdout = open(0, "rb", closefd=False), sys.stdout.buffer  # noqa: SIM115

    def send(message: Message) -> None:
        pickle.dump(message, stdout)
        stdout.flush()

    link = Link(pickle.load(stdin), send)
    if link.solver_name == "z3" and sys.argv[1] != "simulate" and (z3 := library()):
        link.embedded = partial(EmbeddedZ3, z3)

    def receive() -> None:
        with suppress(EOFError):
            while True:
                link.inbox.put(pickle.load(stdin))
        link.inbox.put(None)

    threading.Thread(target=receive, daemon=True).start()
    _run(sys.argv[1], link)
