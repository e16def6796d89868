"""A small editor, on pytest-lsp's client."""

import asyncio
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from lsprotocol import types as lsp
from pytest_lsp import ClientServerConfig, make_test_lsp_client

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [
    sys.executable,
    "-c",
    f"import sys; sys.path.insert(0, {str(ROOT)!r}); from lustre_py.__main__ import main; main()",
    "lsp",
]
EVERYTHING = lsp.Range(lsp.Position(0, 0), lsp.Position(100_000, 0))
CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


async def until(condition):
    async with asyncio.timeout(60):
        while True:
            found = condition()
            if found := (await found if asyncio.iscoroutine(found) else found):
                return found
            await asyncio.sleep(0.01)


class Editor:
    def __init__(self, client, encoding):
        self.client, self.encoding = client, encoding
        self.texts, self.version, self.refreshes = {}, 0, 0
        self.capabilities = None

    def named(self, path):
        return lsp.TextDocumentIdentifier(path.as_uri())

    async def open(self, path, text=None):
        self.texts[path], self.version = path.read_bytes().decode() if text is None else text, self.version + 1
        item = lsp.TextDocumentItem(path.as_uri(), "lustre", self.version, self.texts[path])
        return await self._checked(path, self.client.text_document_did_open, lsp.DidOpenTextDocumentParams(item))

    async def edit(self, path, old, new):
        assert old in self.texts[path]
        self.texts[path] = self.texts[path].replace(old, new, 1)
        return await self.change(path, lsp.TextDocumentContentChangeWholeDocument(self.texts[path]))

    async def change(self, path, change):
        self.version += 1
        params = lsp.DidChangeTextDocumentParams(
            lsp.VersionedTextDocumentIdentifier(self.version, path.as_uri()), [change]
        )
        return await self._checked(path, self.client.text_document_did_change, params)

    async def _checked(self, path, send, params):
        self.client.diagnostics.pop(path.as_uri(), None)
        send(params)
        await until(lambda: path.as_uri() in self.client.diagnostics)
        return self.diagnostics(path)

    def diagnostics(self, path):
        return list(self.client.diagnostics.get(path.as_uri(), ()))

    def save(self, path):
        path.write_bytes(self.texts[path].encode())
        self.client.text_document_did_save(lsp.DidSaveTextDocumentParams(self.named(path)))

    def close(self, path):
        self.client.text_document_did_close(lsp.DidCloseTextDocumentParams(self.named(path)))
        del self.texts[path]

    def position(self, path, marked):
        """`marked` is some of the text, with a `$` for the cursor."""
        text, (codec, unit) = self.texts[path], CODECS[self.encoding]
        before = text[: text.index(marked.replace("$", "")) + marked.index("$")]
        return lsp.Position(before.count("\n"), len(before.rpartition("\n")[2].encode(codec)) // unit)

    async def ask(self, method, path, marked, **more):
        params = lsp.METHOD_TO_TYPES[f"textDocument/{method}"][2]
        request = params(text_document=self.named(path), position=self.position(path, marked), **more)
        return await self.client.protocol.send_request_async(f"textDocument/{method}", request)

    async def hover(self, path, marked):
        return (await self.ask("hover", path, marked)).contents.value

    async def renamed(self, path, marked, name):
        """The new text of each file, by its name. For ASCII only."""
        found = {}
        for change in (await self.ask("rename", path, marked, new_name=name)).document_changes:
            file = Path(change.text_document.uri.removeprefix("file://"))
            lines = (self.texts.get(file) or file.read_text()).split("\n")
            for edit in reversed(change.edits):
                start, end = edit.range.start, edit.range.end
                lines[start.line] = (
                    lines[start.line][: start.character] + edit.new_text + lines[end.line][end.character :]
                )
            found[file.name] = "\n".join(lines)
        return found

    async def hints(self, path):
        hints = await self.client.text_document_inlay_hint_async(lsp.InlayHintParams(self.named(path), EVERYTHING))
        lines = {hint.position.line for hint in hints}
        return {line: " | ".join(hint.label for hint in hints if hint.position.line == line) for line in lines}

    async def hints_with(self, path, word):
        async def shown():
            hints = await self.hints(path)
            return any(word in label for label in hints.values()) and hints

        return await until(shown)

    async def run(self, command):
        return await self.client.workspace_execute_command_async(
            lsp.ExecuteCommandParams(command.command, command.arguments)
        )


@asynccontextmanager
async def started(encoding="utf-16", options=None, process_id=None):
    client = await ClientServerConfig([*COMMAND, "--stdio"], make_test_lsp_client).start()
    editor = Editor(client, encoding)

    @client.feature(lsp.WORKSPACE_INLAY_HINT_REFRESH)
    def refresh(*_):
        editor.refreshes += 1

    capabilities = lsp.ClientCapabilities(
        general=lsp.GeneralClientCapabilities(position_encodings=[encoding]),
        text_document=lsp.TextDocumentClientCapabilities(
            hover=lsp.HoverClientCapabilities(content_format=[lsp.MarkupKind.Markdown]),
            document_symbol=lsp.DocumentSymbolClientCapabilities(hierarchical_document_symbol_support=True),
            publish_diagnostics=lsp.PublishDiagnosticsClientCapabilities(related_information=True),
        ),
        window=lsp.WindowClientCapabilities(show_document=lsp.ShowDocumentClientCapabilities(True)),
        workspace=lsp.WorkspaceClientCapabilities(
            inlay_hint=lsp.InlayHintWorkspaceClientCapabilities(True),
            workspace_edit=lsp.WorkspaceEditClientCapabilities(document_changes=True),
        ),
    )
    params = lsp.InitializeParams(capabilities, process_id=process_id, initialization_options=options)
    editor.capabilities = (await client.initialize_session(params)).capabilities
    try:
        yield editor
    finally:
        if client._server.returncode is None:
            await client.shutdown_session()
        await client.stop()
