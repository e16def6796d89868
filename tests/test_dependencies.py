"""A quick use of every dependency. `.ci/lowest` runs it on the lowest versions that pyproject.toml allows."""

import io
import json
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import lustre_py
from lustre_py.cli.showing import progress
from lustre_py.verify.smt.solver import command
from tests.readback import mixer
from tests.support import expect, lsim, node, texts, verdicts

COUNTER = """
node counter(up: bool) returns (n: int; half: real);
let
  n = 0 -> if up and pre n < 5 then pre n + 1 else pre n;
  half = real(n) / 2.0;
  check "bounded" n <= 5;
  check "small" n < 3;
tel
"""


def test_each_engine_runs():
    expect(COUNTER, {"up": "t t f t"}, {"n": "0 1 1 2", "half": "0.0 0.5 0.5 1.0"})


@pytest.mark.parametrize("engine", ["kind", "pdr", "invariants"])
def test_each_engine_proves(engine):
    assert verdicts(COUNTER, "bounded", engines=[engine], solver="z3") == {"bounded": "valid"}


@pytest.mark.parametrize("engine", ["bmc", "simulate"])
def test_each_engine_refutes(engine):
    assert verdicts(COUNTER, "small", engines=[engine], solver="z3") == {"small": "falsified"}


@pytest.mark.parametrize("solver", ["pysmt", "cvc5"])
def test_each_library_solves(solver):
    if not command(solver):
        pytest.skip(f"{solver} is not installed")
    assert verdicts(COUNTER, engines=["kind"], solver=solver) == {"bounded": "valid", "small": "falsified"}


@pytest.mark.parametrize(("ending", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_plots(tmp_path, ending, mark):
    node(COUNTER).run({"up": [True, True]}).plot(tmp_path / f"plot.{ending}")
    assert mark in (tmp_path / f"plot.{ending}").read_bytes()


def test_a_workbook_in_and_a_waveform_out(tmp_path, write):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["up"], [True], [True]):
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    lsim("run", write("counter.lus", COUNTER), "--input", tmp_path / "in.xlsx", "--output", tmp_path / "out.vcd")
    assert "r0.5 " in (tmp_path / "out.vcd").read_text()


def test_an_archive_reads_back(tmp_path):
    node(COUNTER).run({"up": [True, True]}).save(tmp_path / "trace.npz")
    assert texts(lustre_py.load_trace(tmp_path / "trace.npz"), "n") == "0 1"


def test_c_is_read_back():
    assert mixer.checked().all_hold
    with pytest.raises(lustre_py.ProgramError, match=r"mixer\.c:\d+:\d+: error: lsim cannot parse"):
        mixer.checked("out->r = r;", "out->r = r r;")


def test_random_testing(write):
    assert "falsified  small" in lsim("test", write("counter.lus", COUNTER), "--traces", 50, code=40).stdout


@pytest.mark.parametrize(
    ("render", "arguments", "says"),
    [
        (progress.proof_table, [[lustre_py.Result("safe", "n", "", "unknown")]], "searched 0 steps"),
        (progress.steps_bar, [1, 2], "1 of 2 steps"),
    ],
)
def test_progress_on_a_terminal(monkeypatch, render, arguments, says):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with progress.live(render) as update:
        update(*arguments)
    assert says in terminal.getvalue()


def test_the_language_server_answers(write):
    path = write("counter.lus", COUNTER)
    command = [sys.executable, "-m", "lustre_py", "lsp"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:

        def ask(method, **params):
            body = json.dumps({"jsonrpc": "2.0", "id": method, "method": method, "params": params}).encode()
            server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
            server.stdin.flush()
            headers = list(iter(lambda: server.stdout.readline().strip(), b""))
            return json.loads(server.stdout.read(int(headers[0].split()[1])))

        assert ask("initialize", capabilities={})["result"]["capabilities"]["hoverProvider"]
        hover = ask("textDocument/hover", textDocument={"uri": path.as_uri()}, position={"line": 3, "character": 2})
        assert "n: int" in hover["result"]["contents"]["value"]
        assert "open file" in ask("workspace/executeCommand", command="lsim.prove", arguments=["a"])["error"]["message"]


def test_the_live_page_is_served():
    with lustre_py.loads(COUNTER).node().page() as page:
        address = urlsplit(page.address)
        with closing(HTTPConnection(address.netloc)) as connection:
            connection.request("GET", f"{address.path}trace.csv")
            assert connection.getresponse().read().startswith(b"step,")
