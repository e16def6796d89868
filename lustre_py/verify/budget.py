"""The one place where the prover's time limit is divided."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from lustre_py.deadlines import Deadline

T = TypeVar("T")
_GRACE, _OVERTIME = 0.6, 1.2  # seconds past a limit: for evidence, and for that and the analyses after it
_TRIAL_SHARE, _TRIAL_SECONDS = 0.1, 0.25
_FIRST_TURN_SHARE, _FIRST_TURN_SECONDS, _GROWTH = 0.25, 2.0, 3
_KERNEL_FACTOR, _KERNEL_SECONDS = 2, 5.0


class Budget(Deadline):
    """Time to search in, and a short grace after it for `evidence`: replays, vacuity and explanations."""

    def __init__(self, seconds: float, grace: float = _GRACE, whole: Budget | None = None) -> None:
        # Ctrl-C in one part cancels this, and so the other parts too.
        self._family: Deadline = whole._family if whole else Deadline()
        super().__init__(seconds, self._family)
        self.seconds, self.evidence, self._started = seconds, Deadline(seconds + grace, self._family), time.monotonic()
        self._latest = Deadline(seconds + _OVERTIME, self._family)
        self._whole: Budget = whole._whole if whole else self

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def part(self, seconds: float) -> Budget:
        """So many seconds from now, or what is left. What a part does not use stays here."""
        seconds = min(seconds, self.left)
        return Budget(seconds, min(_GRACE, self.evidence.left - seconds), self)

    def share(self, sharers: float) -> Budget:
        return self.part(self.left / sharers)

    def trial(self, sharers: int) -> Budget:
        """A short share. Work that runs out starts again from nothing, so this only clears easy tasks away."""
        even = self.left / sharers
        return self.part(min(even, max(_TRIAL_SHARE * even, _TRIAL_SECONDS)))

    def split(self, tasks: Sequence[T], least: float = 0) -> Iterator[tuple[T, Budget]]:
        """Each task in turn, with an even share of what those before it have left, or `least` seconds if more."""
        for position, task in enumerate(tasks):
            yield task, self.part(max(self.left / (len(tasks) - position), least))

    def turns(self, tasks: Sequence[T], is_ready: Callable[[T], bool]) -> Iterator[tuple[T, Budget]]:
        """Round robin until no task is ready, with longer turns in each round. A task that is alone gets all."""
        seconds = min(_FIRST_TURN_SHARE * self.seconds, _FIRST_TURN_SECONDS)
        while self.left and any(map(is_ready, tasks)):
            for task in tasks:
                if self.left and is_ready(task):
                    is_alone = not any(is_ready(other) for other in tasks if other is not task)
                    yield task, self.part(math.inf if is_alone else seconds)
            seconds *= _GROWTH

    def extension(self, seconds: float, grace: float = _GRACE) -> Budget:
        """A limit of its own, which may pass this one, and is cancelled with it."""
        with self._family:
            return Budget(seconds, grace)

    def at_least(self, seconds: float) -> Budget:
        """What is left, or so many seconds if more. All such work shares one short overtime."""
        latest = self._latest.left
        seconds = max(self.left, min(seconds, latest))
        return self.extension(seconds, min(_GRACE, latest - seconds))

    def for_evidence(self, seconds: float, sharers: int = 1) -> Deadline:
        return Deadline(min(seconds, self.evidence.left / sharers), self._family)

    def for_kernel(self, waits: bool) -> Budget:
        """Twice the time that was spent, or five seconds if more, within the whole limit. If it `waits`, no limit."""
        seconds = min(max(_KERNEL_FACTOR * self.elapsed, _KERNEL_SECONDS), self._whole.evidence.left)
        return Budget(math.inf if waits else seconds, 0, self)
