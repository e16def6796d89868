"""One proof in the background. Its processes die with the server, however that ends."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import msgspec

from lustre_py.lsp.proving.messages import News, Request
from lustre_py.verify.workers import ProcessGroup, Stopped, finish, python_module

_serials = count(1)


class Proof:
    """`tell` is called from another thread."""

    def __init__(self, request: Request, tell: Callable[[Proof, News], None]) -> None:
        self.path, self.serial = request.path, next(_serials)
        self.news = News()
        self.shown: tuple[str, str] | None = None  # the node and property whose values the user chose
        self._group = ProcessGroup()
        threading.Thread(target=self._run, args=(request, tell), daemon=True).start()

    def cancel(self) -> None:
        self._group.kill()

    def _run(self, request: Request, tell: Callable[[Proof, News], None]) -> None:
        news = News()
        with suppress(Stopped, OSError, ValueError):  # a cancelled process may leave half a line
            process = self._group.spawn(python_module("lustre_py.lsp.proving.worker"))
            try:
                assert process.stdin and process.stdout
                process.stdin.write(json.dumps(msgspec.to_builtins(request)).encode() + b"\n")
                process.stdin.flush()
                while not news.is_final:
                    tell(self, news := msgspec.convert(json.loads(process.stdout.readline()), News))
            finally:
                finish(process)
        if not news.is_final and not self._group.closed:
            tell(self, News(failure="the prover stopped without an answer", is_final=True))
        self._group.close()
