"""The command, and whom its server answers."""

import asyncio
import signal
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import aiohttp
import pytest

import lustre_py
from tests.support import ENVIRONMENT, LSIM, lsim


def get(address, path=None, **headers):
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc)
    connection.request("GET", path or parts.path, headers=headers)
    answer = connection.getresponse()
    body = answer.read().decode()
    connection.close()
    return answer.status, answer.headers, body


def frame_after(address, *messages, **options):
    async def talk():
        async with aiohttp.ClientSession() as client, client.ws_connect(f"{address}socket", **options) as socket:
            await socket.receive_json()
            for message in [*messages, '{"do": "view", "columns": 9, "changed": true}']:
                await socket.send_str(message)
            return (await socket.receive_json())["frame"]

    return asyncio.run(talk())


@pytest.fixture
def address():
    with lustre_py.load("stopwatch.lus").node().page() as page:
        yield page.address


def test_the_command_prints_a_loopback_address_and_ends_at_ctrl_c():
    command = [*LSIM, "step", "stopwatch.lus", "--web", "--no-browser"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            address = run.stdout.readline().strip()
            assert urlsplit(address).hostname == "127.0.0.1" and get(address)[0] == 200
        finally:
            run.send_signal(signal.SIGTERM)  # lsim takes it as Ctrl-C, which a background job would ignore
        assert "Traceback" not in run.communicate()[1] and run.returncode == 0


def test_usage_errors(monkeypatch):
    assert "needs --web" in lsim("step", "stopwatch.lus", "--no-browser", code=2).stderr
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(lustre_py.UsageError, match=r"pip install 'lsim\[web\]'"):
        lustre_py.load("stopwatch.lus").node().page()


@pytest.mark.parametrize("name", ["", "page.js", "trace.csv", "socket"])
def test_every_path_needs_the_token_the_host_and_the_origin(address, name):
    own = urlsplit(address)
    for path in (f"/{name}", f"{own.path[:-2]}/{name}", f"/%C3%A9/{name}"):
        assert get(address, path)[0] == 403
    for headers in ({"Host": f"other.invalid:{own.port}"}, {"Origin": "http://127.0.0.1"}, {"Origin": "null"}):
        assert get(address + name, **headers)[0] == 403
    assert get(address + name, Origin=f"http://{own.netloc}")[0] == (400 if name == "socket" else 200)


def test_only_its_own_files_are_served_and_may_be_loaded(address):
    _, headers, body = get(address)
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';") and "//" not in body
    assert [get(address + name)[0] for name in ("server.py", "..%2Fserver.py", "../server.py")] == [404] * 3
    assert get(address.rstrip("/"))[1]["Location"] == urlsplit(address).path


@pytest.mark.parametrize(
    "message", ["{", '{"do": "period", "milliseconds": -1}', '{"do": "send", "inputs": {"q": "1"}}']
)
def test_a_wrong_message_is_reported_and_takes_no_step(address, message):
    frame = frame_after(address, '{"do": "step"}', message)
    assert frame["steps"] == 1 and frame["fault"].startswith("error: ")


def test_a_long_run_is_saved_whole(address):
    frame = frame_after(address, '{"do": "send", "inputs": {"start_stop": "true"}}', *['{"do": "step"}'] * 1999)
    assert (frame["start"], frame["stop"]) == (1991, 2000)
    rows = [line.split(",") for line in get(f"{address}trace.csv")[2].splitlines()]
    assert rows[0] == ["step", "start_stop", "lap", "time", "display", "motor", "face"]
    assert [(row[0], row[3]) for row in rows[1:]] == [(str(step), str(step + 1)) for step in range(2000)]


def test_a_number_too_long_to_spell_does_not_stop_the_page():
    node = lustre_py.loads("node n() returns (x: int); let x = 10 -> pre x * pre x; tel").node()
    with node.page() as page:
        cell = frame_after(page.address, *['{"do": "step"}'] * 14)["lanes"][0]["cells"][-1]
    assert cell.endswith("…")
