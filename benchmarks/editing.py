"""Times the diagnostics after an edit inside one node of a 5,000-line file, beside `lsim check` on that file.

Each time runs from sending the edit to a real server until its diagnostics arrive. `python -m benchmarks.editing`
"""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, measured, print_header, print_row

_LINES, _GROUP, _REPEATS = 5000, 10, 3
_STAGE = """-- Stage {n}.
node stage{n}(x: int; on: bool) returns (y: int; ok: bool);
var sum, count, low, high: int; rose: bool;
let
  rose = false -> on and not pre on;
  count = 0 -> if rose then pre count + 1 else pre count;
  sum = x -> if on then pre sum + x else 0;
  low = x -> if x < pre low then x else pre low;
  high = x -> if x > pre high then x else pre high;
  y = if on then sum + {n} else high - low;
  ok = low <= high and count >= 0;
  --%PROPERTY ok;
tel

"""
_EDITS = {"a type error": "sum + true", "a syntax error": "sum + ", "no error": "sum + 2 * x"}


def _caller(name: str, callees: list[str]) -> str:
    declared = "".join(f"  y{i}: int; ok{i}: bool;\n" for i in range(len(callees)))
    calls = "".join(f"  y{i}, ok{i} = {callee}({f'y{i - 1}' if i else 'x'}, on);\n" for i, callee in enumerate(callees))
    header = f"node {name}(x: int; on: bool) returns (y: int; ok: bool);\n"
    return f"{header}var\n{declared}let\n{calls}  y = y{len(callees) - 1};\n  ok = ok0;\ntel\n\n"


def program(has_one_root: bool) -> str:
    """Groups of stages, and perhaps a main node over all of them."""
    text, groups = "", list[str]()
    while text.count("\n") < _LINES:
        numbers = range(len(groups) * _GROUP, (len(groups) + 1) * _GROUP)
        groups.append(f"group{len(groups)}")
        text += "".join(_STAGE.format(n=n) for n in numbers) + _caller(groups[-1], [f"stage{n}" for n in numbers])
    return text + _caller("main", groups) * has_one_root


class _Client:
    def __init__(self, server: subprocess.Popen[bytes], uri: str) -> None:
        assert server.stdin and server.stdout
        self._to, self._from, self._uri, self._version = server.stdin, server.stdout, uri, 0
        self._send("initialize", {"capabilities": {}}, id=1)
        self._receive()

    def _send(self, method: str, params: object, **more: object) -> None:
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self._to.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self._to.flush()

    def _receive(self) -> Any:
        headers = list(iter(lambda: self._from.readline().strip(), b""))
        return json.loads(self._from.read(int(headers[0].split()[1])))

    def seconds(self, text: str, is_wrong: bool = False) -> float:
        self._version += 1
        document, start = {"uri": self._uri, "version": self._version}, time.perf_counter()
        if self._version == 1:
            self._send("textDocument/didOpen", {"textDocument": document | {"languageId": "lustre", "text": text}})
        else:
            self._send("textDocument/didChange", {"textDocument": document, "contentChanges": [{"text": text}]})
        found = self._receive()["params"]
        has_error = any(diagnostic["severity"] == 1 for diagnostic in found["diagnostics"])
        assert found["version"] == self._version and has_error == is_wrong, found
        return time.perf_counter() - start


def main() -> None:
    print_header(["program", "lines", "edit", "lsim check, s", "diagnostics, s", "ratio"])
    with_nil = program(True).replace("low = x -> if", "low = if", 1)
    for shape, text in {"many roots": program(False), "one root": program(True), "and a nil": with_nil}.items():
        command = [sys.executable, "-m", "lustre_py", "lsp"]
        with (
            tempfile.TemporaryDirectory() as folder,
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as server,
        ):
            (path := Path(folder, "large.lus")).write_text(text)
            client, checks, times = _Client(server, path.as_uri()), [], {edit: list[float]() for edit in _EDITS}
            client.seconds(text)
            for repeat in range(_REPEATS):
                checks.append(measured(["check", str(path)])[0])
                written = f"sum + {100 * repeat + 7} "
                for edit, new in _EDITS.items():
                    times[edit].append(client.seconds(text.replace(written, f"{new} "), edit != "no error"))
                text = text.replace(written, f"{_EDITS['no error']} ")
        for edit, taken in times.items():
            check, median = statistics.median(checks), statistics.median(taken)
            print_row([shape, text.count("\n"), edit, check, median, median / check])


if __name__ == "__main__":
    main()
