"""A live page, served from a thread of its own."""

from __future__ import annotations

import asyncio
import threading
from concurrent.futures import Future
from importlib.util import find_spec
from typing import Self

from lustre_py.errors import UsageError
from lustre_py.web.session import Session
from lustre_py.web.subject import Subject


class Page:
    """It is served at `address` until `close`, or the end of a `with` block."""

    def __init__(self, subject: Subject) -> None:
        if not find_spec("aiohttp"):
            raise UsageError("the live page needs aiohttp", help="pip install 'lsim[web]'")
        from lustre_py.web.server import Server

        server = Server(Session(subject))
        self.address = server.address
        self._stop: Future[None] = Future()

        async def serve() -> None:
            await server.serve(asyncio.wrap_future(self._stop))

        self._thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        self._thread.start()

    def open(self) -> None:
        """Show it in the default browser, if there is one."""
        import webbrowser

        # A browser that runs in the terminal returns only when it is left.
        threading.Thread(target=webbrowser.open, args=[self.address], daemon=True).start()

    def wait(self) -> None:
        """Block until another thread closes it, or Ctrl-C."""
        while self._thread.is_alive():
            self._thread.join(0.5)  # on Windows, a wait with no limit cannot be interrupted

    def close(self) -> None:
        if not self._stop.done():
            self._stop.set_result(None)
        self.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Page {self.address}>"
