"""Serves one session on loopback, to the pages that know its token."""

from __future__ import annotations

import asyncio
import secrets
import socket
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from urllib.parse import quote

import msgspec
from aiohttp import WSMsgType, web

from lustre_py.web import frames, messages
from lustre_py.web.session import Session

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_LONGEST_BURST = 0.02  # seconds of steps, between which pages are served
_MOST_LAG = 0.25  # seconds; a clock that is further behind gives up catching up
_DECODER = msgspec.json.Decoder(messages.Command | messages.View)


class Server:
    """Everything is under `/TOKEN/`, so that the page's own relative links carry the token."""

    def __init__(self, session: Session) -> None:
        self.session, self._token = session, secrets.token_urlsafe(24)
        self._socket = socket.create_server(("127.0.0.1", 0))
        port = self._socket.getsockname()[1]
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self.address = f"http://{self._hosts[0]}/{self._token}/"
        self._files = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}
        self._pages: dict[web.WebSocketResponse, asyncio.Event] = {}  # each is set when its page is out of date
        self._commanded = asyncio.Event()
        self._wall = 0.0  # the wall clock's time at the session's `now`

    async def serve(self, stop: Awaitable[None]) -> None:
        app = web.Application(middlewares=[self._guard])
        app.on_response_prepare.append(self._add_policies)
        app.router.add_get("/{token}/socket", self._talk)
        app.router.add_get("/{token}/trace.csv", self._trace)
        app.router.add_get("/{token}/{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        clock = asyncio.create_task(self._keep_time())
        try:
            await web.SockSite(runner, self._socket).start()
            await stop
        finally:
            clock.cancel()
            for page in list(self._pages):
                await page.close()
            await runner.cleanup()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        """The Host check stops DNS rebinding, and the Origin check other sites' scripts."""
        host, token = request.headers.get("Host"), request.rel_url.raw_path[1:].partition("/")[0]
        if host not in self._hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="This page answers only itself, at the address that lsim printed.\n")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            raise web.HTTPForbidden(text="Use the whole address that lsim printed.\n")
        if request.path == f"/{token}":
            raise web.HTTPFound(f"/{token}/")
        return await handler(request)

    async def _add_policies(self, _request: web.Request, response: web.StreamResponse) -> None:
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self' {sockets}; img-src data:; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        )
        response.headers["Referrer-Policy"] = "no-referrer"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cache-Control"] = "no-store"

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "page.html"
        if name not in self._files:
            raise web.HTTPNotFound()
        return web.Response(body=self._files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _trace(self, request: web.Request) -> web.StreamResponse:
        name = quote(frames.csv_name(self.session), safe="", errors="replace")
        response = web.StreamResponse(headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"})
        with tempfile.TemporaryFile() as copy:  # made with no pause, so that no step or undo falls inside it
            copy.writelines(piece.encode() for piece in frames.csv_pieces(self.session))
            response.content_type, response.content_length = "text/csv", copy.tell()
            copy.seek(0)
            with suppress(ConnectionError):
                await response.prepare(request)
                while piece := copy.read(1 << 16):
                    await response.write(piece)
        return response

    async def _talk(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(compress=False, timeout=1)
        await page.prepare(request)
        self._pages[page] = stale = asyncio.Event()
        self._changed()
        answer: asyncio.Task[None] | None = None
        obeyed = 0

        async def send_frame(view: messages.View) -> None:
            await stale.wait()
            stale.clear()
            with suppress(ConnectionError):
                await _send(page, frame=frames.frame(self.session, view.columns, view.at), obeyed=obeyed)

        try:
            await _send(page, outline=frames.outline(self.session))
            async for received in page:
                if received.type != WSMsgType.TEXT:
                    break
                try:
                    message = _DECODER.decode(received.data)
                except msgspec.DecodeError as fault:
                    obeyed += 1
                    self.session.fault = f"error: the page sent what cannot be read: {fault}"
                    self._changed()
                    continue
                if isinstance(message, messages.View):
                    if answer:
                        answer.cancel()
                    if message.changed:
                        stale.set()
                    answer = asyncio.create_task(send_frame(message))
                else:
                    self._catch_up(message)
                    self.session.obey(message)
                    obeyed += 1
                    self._changed()
        finally:
            del self._pages[page]
            self._commanded.set()
            if answer:
                answer.cancel()
        return page

    def _changed(self) -> None:
        for event in (self._commanded, *self._pages.values()):
            event.set()

    def _catch_up(self, command: messages.Command) -> None:
        """A new period, or a timer that an event makes, counts from now and not from the tick before."""
        time = asyncio.get_running_loop().time()
        if isinstance(command, messages.Period):
            self._wall = time
        elif self.session.running and self.session.has_timers:
            self._wall += self.session.idle(time - self._wall)

    async def _keep_time(self) -> None:
        """Ticks while a page is open. Each deadline follows from the one before, so that errors do not add up."""
        session, time = self.session, asyncio.get_running_loop().time
        served = time()
        while True:
            self._commanded.clear()
            if not (session.running and self._pages) or (wait := session.wait) is None:
                await self._commanded.wait()
                self._wall = time()
            elif (left := self._wall + float(wait) - time()) > 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._commanded.wait(), left)
                served = time()
            else:
                session.tick()
                self._wall = max(self._wall + float(wait), time() - _MOST_LAG)
                self._changed()
                if time() > served + _LONGEST_BURST:
                    await asyncio.sleep(0.001)
                    served = time()


async def _send(page: web.WebSocketResponse, **message: object) -> None:
    await page.send_str(msgspec.json.encode(message).decode())
