"""The memory of `lsim step --web` and of its page in Chromium, over a long run. It needs Linux.

python -m benchmarks.live_page [STEPS [FILE...]]
"""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from benchmarks.common import print_header, print_row
from tests.web.browser import Browser

_STEPS = "parseInt(document.getElementById('count').textContent.replaceAll(',', ''))"
_MOST_GROWTH = (8.0, 1.0, 200)  # of each figure, from a tenth of the run to its end


def memory(server: int, browser: Browser) -> tuple[float, float, int]:
    """The server's resident megabytes; the page's megabytes of live objects, and its nodes."""
    resident = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{server}/status").read_text())[0]
    browser.call("HeapProfiler.collectGarbage")
    heap, nodes = browser.call("Runtime.getHeapUsage")["usedSize"], browser.call("Memory.getDOMCounters")["nodes"]
    return int(resident) / 1024, heap / 2**20, nodes


def holds_memory(file: str, steps: int, browser: Browser) -> bool:
    command = [sys.executable, "-m", "lustre_py", "step", file, "--web", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            browser.open(address := server.stdout.readline().strip())
            browser.type("#period", "0")
            if browser.each("#run") == ["Run"]:
                browser.click("#run")
            browser.until(f"{_STEPS} >= {steps // 10}", seconds=3600)
            early = memory(server.pid, browser)
            browser.until(f"{_STEPS} >= {steps}", seconds=3600)
            browser.click("#run")
            browser.until("true")
            with build_opener(ProxyHandler({})).open(f"{address}trace.csv") as trace:
                taken, saved = browser.value(_STEPS), sum(1 for _ in trace) - 1
            late = memory(server.pid, browser)
        finally:
            server.terminate()
    print_row([file, f"{taken:,}", f"{saved:,}", *(figure for pair in zip(early, late) for figure in pair)])
    return saved == taken and all(after - before < most for before, after, most in zip(early, late, _MOST_GROWTH))


def main() -> None:
    steps, files = int(sys.argv[1]) if sys.argv[1:] else 100_000, sys.argv[2:] or ["stopwatch.lus", "paddle.frp"]
    figures = [title for what in ("server MB", "page MB", "nodes") for title in (f"{what} at 10%", "at the end")]
    print_header(["", "steps", "saved", *figures])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Browser(Path(profile))
        try:
            failed = [file for file in files if not holds_memory(file, steps, browser)]
        finally:
            browser.close()
    if failed:
        raise SystemExit(f"memory grew, or steps were not saved: {', '.join(failed)}")


if __name__ == "__main__":
    main()
