"""Shrinks a sufficient set of elements. It is sufficient at every moment, so the search can stop at any."""

from __future__ import annotations

from lustre_py.flat.activation import Element, in_source_order
from lustre_py.verify.analyses.cores.judge import Effort, Judge, Kept

_FIRST_SECONDS, _GROWTH = 1.0, 4


class CoreSearch:
    def __init__(self, judge: Judge, number: int) -> None:
        self._judge, self._number = judge, number
        self._pinned = judge.switched.pinned
        self._kept: Kept = judge.first_core(number)
        self._sites, self._needed = judge.sites(number), set(judge.sites(number))

    @property
    def core(self) -> list[Element]:
        return in_source_order(self._kept | self._pinned | self._sites)

    @property
    def doubtful(self) -> list[Element]:
        return in_source_order(self._kept - self._needed - self._pinned)

    @property
    def is_minimal(self) -> bool:
        return not self.doubtful and not self._pinned

    def try_removing_each(self, effort: Effort, seconds: float = 0) -> None:
        judge = self._judge
        for element in self.doubtful:
            if element in self._kept and judge.has_time:
                finding = judge.decide(
                    self._number, (self._kept | self._sites) - {element}, effort, min(seconds, judge.budget.left)
                )
                if finding.is_broken:  # and so it is in every subset
                    self._needed.add(element)
                elif finding.sufficient is not None:
                    self._kept = finding.sufficient


def minimise(judge: Judge, searches: list[CoreSearch]) -> None:
    """Cheap questions come first for every property, so that one hard question holds up no other."""
    for effort in (Effort.GLANCE, Effort.SEARCH):
        for search in searches:
            search.try_removing_each(effort)
    seconds = _FIRST_SECONDS
    while judge.has_time and any(search.doubtful for search in searches):
        for search in searches:
            search.try_removing_each(Effort.PROVE, seconds)
        if seconds >= judge.settings.timeout:  # the engines gave up with time to spare
            return
        seconds *= _GROWTH
