"""The one thread that analyses, and the order in which it takes checks and questions."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from msgspec import Struct

T = TypeVar("T")


class Overtaken(Exception):
    """The same question has since been asked of a later text."""


class _Asked(Struct, frozen=True, eq=False):
    path: str
    topic: str
    text: str | None
    work: Callable[[], Any]
    answer: asyncio.Future[Any]


class Analyst:
    """A file is checked before any question on it is answered, and a check waits for one question at most."""

    def __init__(self, check: Callable[[str], Awaitable[None]]) -> None:
        self._check, self._thread = check, ThreadPoolExecutor(1)
        self._unchecked: dict[str, None] = {}  # the latest edit last
        self._asked: list[_Asked] = []
        self._working: asyncio.Task[None] | None = None

    def run(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """Ahead of all that waits."""
        return asyncio.wrap_future(self._thread.submit(work))

    def check(self, paths: Iterable[str]) -> None:
        for path in paths:
            self._unchecked.pop(path, None)
            self._unchecked[path] = None
        self._wake()

    def check_again(self, path: str) -> None:
        self._unchecked.setdefault(path)

    def ask(self, path: str, topic: str, text: str | None, work: Callable[[], T]) -> asyncio.Future[T]:
        """Overtakes those that wait with the same topic and an older text. One with no topic is always answered."""
        for older in self._asked:
            if topic and (older.path, older.topic) == (path, topic) and older.text != text and not older.answer.done():
                older.answer.set_exception(Overtaken())
        self._asked.append(asked := _Asked(path, topic, text, work, asyncio.get_running_loop().create_future()))
        self._wake()
        return asked.answer

    def stop(self) -> None:
        if self._working:
            self._working.cancel()

    def _wake(self) -> None:
        if self._working is None or self._working.done():
            self._working = asyncio.create_task(self._work())

    async def _work(self) -> None:
        while self._unchecked or self._asked:
            if self._unchecked:
                await self._check(self._unchecked.popitem()[0])
            self._asked = [asked for asked in self._asked if not asked.answer.done()]
            if asked := next((asked for asked in self._asked if asked.path not in self._unchecked), None):
                self._asked.remove(asked)
                await self._answer(asked)

    async def _answer(self, asked: _Asked) -> None:
        await asyncio.wait([done := self.run(asked.work)])
        fault = done.exception()
        if asked.answer.cancelled():
            return
        if fault:
            asked.answer.set_exception(fault)
        else:
            asked.answer.set_result(done.result())
