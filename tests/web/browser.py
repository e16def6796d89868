"""Headless Chromium, driven by its DevTools protocol over a pipe, with real mouse and key events."""

from __future__ import annotations

import base64
import json
import os
import subprocess
from pathlib import Path
from typing import Any

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe --hide-scrollbars"
)
_KEY_CODES = {"ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "Home": 36, "End": 35, "Enter": 13, "Tab": 9, " ": 32}
_UNTIL = """new Promise((done, failed) => {
  const limit = setTimeout(() => failed(new Error(document.body.innerText)), %d);
  (function look() {
    if (document.body?.ariaBusy === "false" && (%s)) { clearTimeout(limit); done(); } else setTimeout(look, 5);
  })();
})"""


class Browser:
    def __init__(self, profile: Path, *flags: str) -> None:
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
        command = ["chromium", *_FLAGS.split(), *sandbox, *flags, f"--user-data-dir={profile}", "about:blank"]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._calls, self._unread, self._session = 0, b"", dict[str, str]()
        self.errors: list[Any] = []  # exceptions, and what the page's policy refused
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Runtime", "Log", "Page"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        self.resize(1280, 800)

    def call(self, method: str, **parameters: Any) -> Any:
        assert self._process.stdin
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._next()).get("id") != self._calls:
            details = message.get("params", {})
            if "exceptionDetails" in details or details.get("entry", {}).get("level") == "error":
                self.errors.append(details)
        assert "error" not in message, message
        return message["result"]

    def _next(self) -> Any:
        assert self._process.stdout
        while b"\0" not in self._unread:
            more = os.read(self._process.stdout.fileno(), 1 << 16)
            assert more, "Chromium has gone"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def close(self) -> None:
        self._session = {}
        self.call("Browser.close")
        self._process.communicate()

    def resize(self, width: int, height: int) -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def open(self, address: str) -> None:
        self.call("Page.navigate", url=address)
        self.until("true")

    def value(self, expression: str) -> Any:
        answer = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, (expression, answer["result"], self.errors)
        return answer["result"].get("value")

    def until(self, condition: str, seconds: int = 60) -> None:
        """Also waits until the page shows the effect of all that it has sent."""
        self.value(_UNTIL % (seconds * 1000, condition))

    def each(self, selector: str, member: str = "textContent") -> list[Any]:
        self.until("true")
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map((found) => found.{member})")

    def click(self, selector: str) -> None:
        self.each(selector, "scrollIntoView({block: 'nearest'})")
        box = self.each(selector, "getBoundingClientRect().toJSON()")[0]
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def key(self, key: str, *kinds: str) -> None:
        for kind in kinds or ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=_KEY_CODES[key])

    def type(self, selector: str, text: str) -> None:
        """Replaces a field's text, a character at a time, and leaves the field."""
        self.click(selector)
        self.value("document.activeElement.select()")
        for character in text:
            self.call("Input.insertText", text=character)
        self.key("Tab")

    def screenshot(self, path: Path, at_once: bool = False) -> None:
        if not at_once:
            self.until("true")
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
