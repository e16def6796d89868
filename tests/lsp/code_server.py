"""VS Code, as code-server on loopback in headless Chromium, with the extension built as the manual says."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

from tests.support import ENVIRONMENT, ROOT
from tests.web.browser import Browser

_FLAGS = (
    "--bind-addr 127.0.0.1:0 --auth none --disable-telemetry --disable-update-check --disable-proxy "
    "--disable-getting-started-override --ignore-last-opened"
)
_SETTINGS = {
    "telemetry.telemetryLevel": "off",
    "extensions.autoCheckUpdates": False,
    "workbench.enableExperiments": False,
    "workbench.startupEditor": "none",
    "workbench.secondarySideBar.defaultVisibility": "hidden",
    "chat.disableAIFeatures": True,
    "files.autoSave": "off",
    "security.workspace.trust.startupPrompt": "never",
}
_ONLY_LOOPBACK = ("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server")
_KEY_CODES = {"F1": 112, "Enter": 13, "Escape": 27}


def packaged(folder):
    shutil.copytree(ROOT / "editors/vscode", folder, ignore=shutil.ignore_patterns("node_modules", "dist", "*.vsix"))
    subprocess.run(["npm", "run", "package"], cwd=folder, check=True, capture_output=True)
    return next(folder.glob("*.vsix"))


class Workbench:
    def __init__(self, browser, address, home):
        self.browser, self._address, self._home = browser, address, home

    def configure(self, settings, scope="User"):
        (folder := self._home / "data" / scope).mkdir(parents=True, exist_ok=True)
        (folder / "settings.json").write_text(json.dumps(_SETTINGS | settings if scope == "User" else settings))

    def open(self, path):
        self.browser.call("Page.navigate", url=f"{self._address}?folder={path.parent}")
        self.wait(".explorer-item", path.name)
        self.click(".explorer-item", path.name)
        self.wait(".view-line", "node")

    def return_to(self, name):
        self.click(".tab", name)
        self.wait(".monaco-editor.focused .view-line", "node")

    def texts(self, selector):
        found = self.browser.value(f"[...document.querySelectorAll({json.dumps(selector)})].map((e) => e.textContent)")
        return [re.sub(r"\s", " ", text) for text in found]

    def until(self, condition):
        deadline = time.monotonic() + 40
        while not (found := condition()):
            assert time.monotonic() < deadline, self.browser.value("document.body.innerText")
            time.sleep(0.1)
        return found

    def wait(self, selector, text=""):
        return self.until(lambda: [found for found in self.texts(selector) if text in found])[0]

    def click(self, selector, text):
        found = f"[...document.querySelectorAll({json.dumps(selector)})].find((e) => e.checkVisibility()"
        found += (
            f" && e.textContent.replace(/\\s/g, ' ').includes({json.dumps(text)}))?.getBoundingClientRect().toJSON()"
        )
        boxes = [None]

        def has_settled():
            boxes.append(self.browser.value(found))
            return boxes[-1] == boxes[-2] and boxes[-1]

        box = self.until(has_settled)
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.browser.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def key(self, key):
        for kind in ("keyDown", "keyUp"):
            self.browser.call(
                "Input.dispatchKeyEvent", type=kind, key=key, code=key, windowsVirtualKeyCode=_KEY_CODES[key]
            )

    def palette(self, text):
        def is_open():
            self.key("F1")  # again and again, since an editor that is opening takes the focus back
            time.sleep(0.3)
            return self.browser.value("!!document.activeElement.closest('.quick-input-box')")

        self.until(is_open)
        self.browser.call("Input.insertText", text=text)
        self.wait(".quick-input-list .focused", text)

    def run(self, command):
        self.palette(command)
        self.key("Enter")

    def report(self):
        """The text of the page in a webview, which is a frame in a frame."""
        inner = "document.querySelector('iframe.webview')?.contentDocument?.querySelector('#active-frame')"
        return self.browser.value(f"{inner}?.contentDocument?.body?.innerText ?? ''")

    def picture(self, name):
        time.sleep(0.5)  # notifications slide in
        self.browser.screenshot(self._home / f"{name}.png", at_once=True)


@contextmanager
def workbench(home, extensions):
    """No lsim is on its PATH."""
    folders = [os.path.dirname(shutil.which("code-server")), *os.get_exec_path()]  # it needs the Node.js beside it
    path = os.pathsep.join(folder for folder in folders if not shutil.which("lsim", path=folder))
    homes = {f"XDG_{kind}_HOME": str(home) for kind in ("CACHE", "DATA", "STATE", "CONFIG")}
    environment = {**ENVIRONMENT, **homes, "HOME": str(home), "PATH": path, "EXTENSIONS_GALLERY": "{}"}
    command = [shutil.which("code-server"), "--user-data-dir", home / "data", "--extensions-dir", home / "extensions"]
    for extension in extensions:
        subprocess.run([*command, "--install-extension", extension], env=environment, check=True, capture_output=True)
    (log := home / "log.txt").touch()
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, *_FLAGS.split()], env=environment, stdout=output, stderr=output, process_group=0
        )
    browser = Browser(home / "chromium", *_ONLY_LOOPBACK)
    try:
        while not (listening := re.search(r"http://127\.0\.0\.1:\d+/", log.read_text())):
            assert server.poll() is None, log.read_text()
            time.sleep(0.1)
        (bench := Workbench(browser, listening[0], home)).configure({})
        try:
            yield bench
        finally:
            bench.picture("last")
    finally:
        os.killpg(server.pid, signal.SIGKILL)  # the command is only a script that starts the server
        browser.close()
        server.wait()
