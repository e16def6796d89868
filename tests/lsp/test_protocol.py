"""The life cycle and the client's capabilities, as version 3.17 of the protocol has them, in plain JSON."""

import asyncio
import io
import json
import subprocess

import pytest

from lustre_py.lsp.server import configured
from tests.lsp.editor import COMMAND, until

PROGRAM = """type colour = enum { Red, Green };
const gain = 2;
function scale(xx: int; x: int) returns (y: int); let y = gain * x + xx; tel
node main() returns (y: int); let y = scale(1, 2); tel
"""
INITIALIZE = {"id": "start", "method": "initialize", "params": {"processId": None, "rootUri": None, "capabilities": {}}}


def framed(message):
    body = message if isinstance(message, bytes) else json.dumps({"jsonrpc": "2.0", **message}).encode()
    return b"Content-Length: %d\r\n\r\n%s" % (len(body), body)


def unframed(output):
    return [json.loads(part.partition(b"\r\n\r\n")[2]) for part in output.split(b"Content-Length")[1:]]


def opening(path, text):
    item = {"uri": path.as_uri(), "languageId": "lustre", "version": 0, "text": text}
    return {"method": "textDocument/didOpen", "params": {"textDocument": item}}


def at(method, path, line=0, character=0, **more):
    params = {"textDocument": {"uri": path.as_uri()}, "position": {"line": line, "character": character}, **more}
    return {"method": f"textDocument/{method}", "params": params}


def test_life_cycle(tmp_path):
    path = tmp_path / "a.lus"
    messages = [
        at("hover", path) | {"id": "early"},
        {"id": "early shutdown", "method": "shutdown"},
        opening(path, "dropped"),
        {"id": "bad start", "method": "initialize", "params": {}},
        INITIALIZE,
        INITIALIZE | {"id": "again"},
        {"id": "unknown", "method": "$/unknown"},
        {"method": "$/unknown"},
        {"id": "bad", "method": "textDocument/hover", "params": {"position": 1}},
        b'{"id": "no version", "method": "shutdown"}',
        b'{"jsonrpc": "1.0", "id": "old version", "method": "shutdown"}',
        {"id": "no name", "method": 5},
        {"id": "no request", "method": "textDocument/didSave", "params": {"textDocument": {"uri": path.as_uri()}}},
        b"{",
        {"id": "end", "method": "shutdown", "params": {}},
        opening(path, "dropped"),
        at("hover", path) | {"id": "late"},
        {"id": "late shutdown", "method": "shutdown"},
        {"method": "exit"},
    ]
    done = subprocess.run(COMMAND, input=b"".join(map(framed, messages)), capture_output=True)
    assert [(reply["id"], reply.get("error", {}).get("code")) for reply in unframed(done.stdout)] == [
        ("early", -32002),
        ("early shutdown", -32002),
        ("bad start", -32602),
        ("start", None),
        ("again", -32600),
        ("unknown", -32601),
        ("bad", -32602),
        ("no version", -32600),
        ("old version", -32600),
        ("no name", -32600),
        ("no request", -32600),
        (None, -32700),
        ("end", None),
        ("late", -32600),
        ("late shutdown", -32600),
    ]
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("before", [[], [INITIALIZE]])
def test_exit_without_shutdown(before):
    with subprocess.Popen(COMMAND, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0) as server:
        server.stdin.write(b"".join(map(framed, [*before, {"method": "exit"}])))
        assert server.wait(60) == 1


class Client:
    """Of a server in this process, which does nothing between two messages unless the test awaits."""

    def __init__(self, capabilities=None, **params):
        self._output, self._protocol = io.BytesIO(), configured().protocol
        self._protocol.set_writer(self._output)
        self.send(INITIALIZE | {"params": INITIALIZE["params"] | {"capabilities": capabilities or {}} | params})
        self.send({"method": "initialized", "params": {}})

    def send(self, message):
        text = json.dumps({"jsonrpc": "2.0", **message})
        self._protocol.handle_message(json.loads(text, object_hook=self._protocol.structure_message))

    def received(self):
        return unframed(self._output.getvalue())

    def told(self, method):
        return [message["params"] for message in self.received() if message.get("method") == method]

    async def ask(self, message):
        self.send(message | {"id": (number := len(self.received()))})
        return (await until(lambda: [reply for reply in self.received() if reply.get("id") == number]))[0]["result"]


async def answers(path, capabilities):
    client = Client(capabilities)
    client.send(opening(path, PROGRAM))
    client.send(opening(path.with_name("twice.lus"), "const a = 1;\nconst a = 2;"))
    found = {
        method: await client.ask(at(method, path, 3, column))
        for method, column in [("hover", 34), ("signatureHelp", 47), ("completion", 38), ("documentSymbol", 0)]
    }
    found["rename"] = await client.ask(at("rename", path, 3, 34, newName="z"))
    (found["diagnostic"],) = [d for told in client.told("textDocument/publishDiagnostics") for d in told["diagnostics"]]
    return found | {"registered": client.told("client/registerCapability")}


@pytest.mark.asyncio
async def test_a_client_that_states_nothing(tmp_path):
    found = await answers(tmp_path / "a.lus", {})
    assert found["hover"]["contents"] == {"kind": "plaintext", "value": "y: int\n\nclock: base"}
    (signature,) = found["signatureHelp"]["signatures"]
    assert signature["parameters"] == [{"label": "xx: int"}, {"label": "x: int"}]
    assert "activeParameter" not in signature and found["signatureHelp"]["activeParameter"] == 1
    assert max(item["kind"] for item in found["completion"] + found["documentSymbol"]) <= 18
    assert [(s["name"], s.get("containerName")) for s in found["documentSymbol"] if "location" in s][:2] == [
        ("colour", None),
        ("Red", "colour"),
    ]
    assert "relatedInformation" not in found["diagnostic"] and "twice.lus:1: " in found["diagnostic"]["message"]
    assert found["rename"].keys() == {"changes"} and not found["registered"]


@pytest.mark.asyncio
async def test_a_client_that_states_everything_and_more(tmp_path):
    kinds = {"valueSet": list(range(1, 40))}
    signatures = {"activeParameterSupport": True, "parameterInformation": {"labelOffsetSupport": True}}
    text_document = {
        "hover": {"contentFormat": ["asciidoc", "markdown", "plaintext"]},
        "signatureHelp": {"signatureInformation": signatures},
        "completion": {"completionItemKind": kinds},
        "documentSymbol": {"symbolKind": kinds, "hierarchicalDocumentSymbolSupport": True},
        "publishDiagnostics": {"relatedInformation": True},
    }
    workspace = {"workspaceEdit": {"documentChanges": True}, "didChangeWatchedFiles": {"dynamicRegistration": True}}
    found = await answers(tmp_path / "a.lus", {"textDocument": text_document, "workspace": workspace})
    assert found["hover"]["contents"]["kind"] == "markdown"
    (signature,) = found["signatureHelp"]["signatures"]
    assert signature["parameters"] == [{"label": [15, 22]}, {"label": [24, 30]}] and signature["activeParameter"] == 1
    assert {item["label"]: item["kind"] for item in found["completion"]}["gain"] == 21
    assert [child["kind"] for child in found["documentSymbol"][0]["children"]] == [22, 22]
    assert found["diagnostic"]["relatedInformation"] and "twice.lus" not in found["diagnostic"]["message"]
    assert found["rename"].keys() == {"documentChanges"} and found["registered"]


@pytest.mark.asyncio
async def test_diagnostics_go_before_completions_that_nobody_cancels(tmp_path):
    client, path = Client(), tmp_path / "a.lus"
    client.send(opening(path, PROGRAM))
    await client.ask(at("hover", path))
    before = len(client.received())
    for version in range(1, 21):
        changes = [{"text": PROGRAM.replace("(1, 2)", f"(1, {'g' * version})")}]
        params = {"textDocument": {"uri": path.as_uri(), "version": version}, "contentChanges": changes}
        client.send({"method": "textDocument/didChange", "params": params})
        client.send(at("completion", path, 3, 48) | {"id": f"key {version}"})
        await asyncio.sleep(0)
    await until(lambda: any(message.get("id") == "key 20" for message in client.received()))
    messages = client.received()[before:]
    assert sum("result" in message for message in messages) == 20
    checked, offered = [m for m in messages if m.get("result") != {"isIncomplete": True, "items": []}][-2:]
    assert checked["params"]["version"] == 20 and "gain" in [item["label"] for item in offered["result"]]


@pytest.mark.asyncio
@pytest.mark.parametrize(
    ("user", "mark"), [("app/main.lus", ".git"), ("app/main.lus", "other.lus"), ("main.lus", "README")]
)
async def test_rename_with_no_root(tmp_path, user, mark):
    for name, text in ("lib/k.lus", "const k = 1;"), (user, f'include "{tmp_path}/lib/k.lus" const j = k;'), (mark, ""):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    client = Client()
    client.send(opening(path := tmp_path / "lib/k.lus", "const k = 1;"))
    edit = await client.ask(at("rename", path, 0, 6, newName="n"))
    assert edit["changes"].keys() == {path.as_uri(), (tmp_path / user).as_uri()}
    told = [message["message"].endswith(f"under {tmp_path}") for message in client.told("window/showMessage")]
    assert told == ([] if mark == ".git" else [True])
