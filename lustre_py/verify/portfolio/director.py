"""Runs the portfolio on one problem: starts the engines, and shares what each proves with the others."""

from __future__ import annotations

import math
import queue
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from lustre_py.deadlines import Deadline, OutOfTime
from lustre_py.errors import NumberTooLarge, TraceTooLong
from lustre_py.flat.sorts import INT
from lustre_py.verify.engines.acceleration.counters import LONG_WAIT, longest_wait
from lustre_py.verify.portfolio.hosts import Host
from lustre_py.verify.portfolio.messages import (
    Clear,
    Deepened,
    Ended,
    Knowledge,
    Message,
    Proved,
    Refutable,
    Refuted,
    Stuck,
    Task,
    Unwitnessed,
)
from lustre_py.verify.portfolio.schedule import Slot, plan, suited
from lustre_py.verify.problem import Origin, Problem, Row
from lustre_py.verify.smt.encoding import Encoding, encoded
from lustre_py.verify.smt.solver import candidates
from lustre_py.verify.smt.terms import uses
from lustre_py.verify.workers import ProcessGroup, Stopped

if TYPE_CHECKING:
    from lustre_py.verify.portfolio.translation import Translation

_PATIENCE = 0.2  # seconds that bounded model checking gets to better a counterexample found another way
_HEARTBEAT = 0.05
_MOST_PATIENT = 8
_SHALLOW = 4  # most inductions are no deeper, so up to there they and their base cases keep their priority
_SIMPLIFY_AFTER = 0.15  # seconds; a small problem is usually settled sooner
_LARGE, _HUGE, _MANY_ASSUMPTIONS = 5000, 300_000, 100
_ON_Z3 = ("intervals", "polyhedra", "accelerate")  # they make many small queries, each with a limit
_WORTH_A_RESTART = 0.85  # of the operations or the registers


class Status:
    """What the engines say of one property of the problem."""

    is_proved = False
    engine: str = ""
    seconds: float = 0.0
    k: int = 0
    clear: int = 0  # steps in which it is known not to fail
    inputs: Sequence[Row] | None = None  # the shortest counterexample so far
    stuck: Stuck | None = None
    lemmas: int = 0  # how many of the director's lemmas were known when it was proved


class Director:
    def __init__(self, problem: Problem, origin: Origin, solver: str, engines: Sequence[str]) -> None:
        self.problem, self.encoding, self._origin, self._solver = problem, encoded(problem), origin, solver
        self._engines_encoding = self.encoding
        self._scalar_encoding = self.encoding  # for the engines that know no arrays
        if problem.has_arrays:
            from lustre_py.verify.abstractions.arrays import without_arrays

            self._scalar_encoding = Encoding(without_arrays(problem))
        slots = suited(plan(engines, solver), problem)
        self._solvers = partial(candidates, "z3" if problem.on_doubles else solver, self.encoding.logic)
        self.stages: list[Proved] = []  # each with only what was new in it
        self.crashes: list[str] = []
        self.statuses = [Status() for _ in problem.properties]
        self.known = Knowledge(tuple(range(len(problem.properties))))
        self.notes: list[str] = []
        self.timed_out = False
        self._waiting = sorted(slots, key=lambda slot: slot.start)
        self._running: dict[Host, Slot] = {}
        self._messages: queue.SimpleQueue[tuple[Host, Message]] = queue.SimpleQueue()
        self._started = time.monotonic()
        self._last_news = self._last_cleared = 0.0
        self._k = 0  # the depth that induction has reached
        self._pace = 0.0  # the seconds that bounded model checking took over its latest step
        self._since: dict[Host, float] = {}
        self._ever_started: set[str] = set()
        self._translation: Translation | None = None  # once the engines work on a simplified problem
        size = len(problem.circuit.ops)
        is_large = size > _LARGE or len(problem.assumptions) > _MANY_ASSUMPTIONS
        self._simplify_at = 0 if is_large else _SIMPLIFY_AFTER
        if size > _HUGE or not self.encoding.is_incremental:
            self._simplify_at = math.inf

    @property
    def first_solver(self) -> str:
        return next(self._solvers())

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def idle(self) -> bool:
        return self._messages.empty()

    def run(self, timeout: float, meanwhile: Callable[[], bool]) -> None:
        """Until `meanwhile` returns true, if not sooner."""
        try:
            while self._worth_waiting():
                if self.elapsed >= timeout:
                    self.timed_out = True
                    break
                self._schedule(timeout)
                due = min([timeout, self.elapsed + _HEARTBEAT, *(slot.start for slot in self._waiting[:1])])
                with suppress(queue.Empty):
                    self._receive(*self._messages.get(timeout=max(due - self.elapsed, 0.001)))
                if meanwhile():
                    break
        finally:
            for host in self._running:
                host.link.group.kill()
            for host in self._running:
                host.stop()

    def _worth_waiting(self) -> bool:
        engines = {slot.engine for slot in [*self._running.values(), *self._waiting]}
        for status in (self.statuses[number] for number in self.known.open):
            if status.inputs is None and engines - {"induction"}:
                return True
            if status.inputs is None and engines and self.elapsed < self._last_news + 4 * _PATIENCE:
                return True  # without more base cases, induction can only finish the depths it has
            pace = max(self._pace, status.seconds - self._last_cleared)
            to_go = len(status.inputs or ()) - status.clear
            within_reach = to_go <= status.clear + 10 and (to_go <= 10 or to_go * pace <= 2 * _PATIENCE)
            if "bmc" in engines and status.inputs and within_reach and self.elapsed < status.seconds + _PATIENCE:
                return True
        return False

    def _simplify(self, deadline: Deadline) -> None:
        from lustre_py.verify.portfolio.translation import Translation
        from lustre_py.verify.preprocess.simplify import simplified

        self._simplify_at = math.inf
        group = ProcessGroup()
        with deadline, deadline.enforced_by(group.close):
            found = simplified(self.problem, group)
        old, new = self.problem.circuit, found.view.problem.circuit
        share = min(len(new.ops) / len(old.ops), (len(new.registers) + 1) / (len(old.registers) + 1))
        counts = [sum(register.sort == INT for register in circuit.registers) for circuit in (old, new)]
        if share < _WORTH_A_RESTART or (counts[1] < counts[0] and longest_wait(old) >= LONG_WAIT):  # twin timers
            self._translation = Translation(found)
            self._engines_encoding = self._scalar_encoding = Encoding(found.view.problem)
            for host in list(self._running):
                self._restart(host)

    def _restart(self, host: Host) -> None:
        slot = self._running.pop(host)
        host.stop()
        self._start(slot)

    def _for_engines(self) -> Knowledge:
        known = self.known
        if "I" not in self.encoding.logic and self.encoding.logic != "ALL":  # a solver for reals alone has no floor
            known = replace(known, lemmas=tuple(lemma for lemma in known.lemmas if not uses(lemma, "to_int")))
        return self._translation.inwards(known) if self._translation else known

    def _schedule(self, timeout: float) -> None:
        if self.elapsed >= self._simplify_at:
            with suppress(OutOfTime, Stopped):  # the engines then keep the problem as it is
                self._simplify(Deadline((timeout - self.elapsed) / 2))
        while self._waiting and (self._waiting[0].start <= self.elapsed or not self._running):
            self._start(self._waiting.pop(0))
        undecided = self.known.undecided
        depths = {"bmc": min(map(self.known.depth, undecided), default=0), "induction": self._k}
        for host, slot in self._running.items():
            if depths.get(slot.engine, _SHALLOW) < _SHALLOW:
                continue
            # There is more to do for several properties, and more to gain from lemmas that took long to find.
            patience = min(len(undecided), _MOST_PATIENT) * max(self._since[host], 1)
            for age, niceness in reversed(slot.yields):
                if self.elapsed - self._since[host] > age * patience:
                    host.link.group.lower_priority(niceness)
                    break

    def _start(self, slot: Slot) -> None:
        self._ever_started.add(slot.engine)
        encoding = self._engines_encoding if slot.engine in ("bmc", "induction") else self._scalar_encoding
        solver = self._solver if slot.engine == "kernel" else slot.solver or self.first_solver
        solver = "z3" if slot.engine in _ON_Z3 else solver
        task = Task(encoding.problem, solver, self._for_engines())
        host = Host(slot.engine, task, encoding, self._origin, lambda *pair: self._messages.put(pair))
        self._running[host], self._since[host] = slot, self.elapsed

    def _receive(self, host: Host, message: Message) -> None:
        is_abstract = host.task.problem is not self._engines_encoding.problem
        if host not in self._running or (is_abstract and isinstance(message, Refuted | Stuck | Unwitnessed)):
            return
        try:
            message = self._translation.outwards(message) if self._translation else message
        except (NumberTooLarge, TraceTooLong) as fault:  # for an input that was solved for, and so never computed
            reason = str(fault) if isinstance(fault, TraceTooLong) else "a number in it grows too large"
            note = f"engine {host.engine}: a trace that it found cannot be replayed: {reason}"
            self.notes += [note] if isinstance(message, Refuted) else []
            return
        if isinstance(message, Deepened):
            self._k = message.k
            return
        before, self._last_news = self.known, self.elapsed
        if isinstance(message, Ended):
            self._ended(host, message)
        elif isinstance(message, Stuck):
            for number in message.properties:
                self.statuses[number].stuck = message
        elif isinstance(message, Refutable):
            self._need_base_cases()
        elif isinstance(message, Refuted):
            self._refuted(host.engine, message)
        elif isinstance(message, Unwitnessed):
            self.known = replace(self.known, unwitnessed=(*{*self.known.unwitnessed, message.property},))
        elif isinstance(message, Proved):
            self._proved(host.engine, message)
        elif isinstance(message, Clear):
            self._cleared(message)
        still_open = [n for n in self.known.open if self._is_open(self.statuses[n])]
        self.known = replace(
            self.known, open=tuple(still_open), refuted=tuple(n for n in still_open if self.statuses[n].inputs)
        )
        if self.known != before and still_open:
            self._share(host, before)

    def _ended(self, host: Host, message: Ended) -> None:
        slot = self._running.pop(host)
        host.stop()
        if message.reason:
            (self.crashes if message.is_crash else self.notes).append(f"engine {host.engine}: {message.reason}")
        if message.reason and host.engine in ("bmc", "induction"):
            solvers = list(self._solvers())
            if untried := solvers[solvers.index(host.task.solver) + 1 :]:
                self._start(replace(slot, solver=untried[0]))

    def _cleared(self, message: Clear) -> None:
        known = self.known
        self._pace, self._last_cleared = self.elapsed - self._last_cleared, self.elapsed
        for number in set(known.open).intersection(message.properties or known.open).difference(known.unwitnessed):
            self.statuses[number].clear = max(self.statuses[number].clear, message.steps)
        depths = tuple(status.clear for status in self.statuses)
        self.known = replace(known, clear=max(known.clear, message.steps), depths=depths)

    def _need_base_cases(self) -> None:
        if "bmc" not in self._ever_started:
            self._start(Slot("bmc"))

    def _is_open(self, status: Status) -> bool:
        """Or refuted, with room for a shorter counterexample."""
        return len(status.inputs) > status.clear + 1 if status.inputs else not status.is_proved

    def _credit(self, status: Status, engine: str) -> None:
        engine = "kind" if engine in ("induction", "kernel") else engine
        status.engine, status.seconds = f"fp-{engine}" if self.problem.on_doubles else engine, self.elapsed

    def _refuted(self, engine: str, message: Refuted) -> None:
        for status in (self.statuses[number] for number in message.properties):
            if status.inputs is None or len(message.inputs) < len(status.inputs):
                status.inputs = message.inputs
                self._credit(status, engine)

    def _proved(self, engine: str, message: Proved) -> None:
        old, lemmas = len(self.known.lemmas), tuple(dict.fromkeys(self.known.lemmas + message.lemmas))
        new = [number for number in message.properties if number not in self.known.valid]
        for status in (self.statuses[number] for number in new):
            status.is_proved, status.k, status.lemmas = True, message.k, len(lemmas)
            self._credit(status, engine)
        if new or lemmas[old:]:
            self.stages.append(Proved(new, message.k, lemmas[old:], message.bounds))
        self.known = replace(self.known, valid=self.known.valid + tuple(new), lemmas=lemmas)

    def _share(self, source: Host, before: Knowledge) -> None:
        for host, slot in list(self._running.items()):
            # A solver cannot be told anything in the middle of a check, so mined lemmas are worth a fresh start.
            if source.engine in slot.restarts and len(self.known.lemmas) > len(before.lemmas):
                self._restart(host)
            else:
                host.tell(self._for_engines())
