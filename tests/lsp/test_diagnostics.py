"""Errors and warnings as one types, at the right positions."""

import pytest
from lsprotocol import types as lsp

from lustre_py.lsp.settings import Settings
from tests.lsp.editor import started, until

pytestmark = pytest.mark.asyncio(loop_scope="session")
NODE = "node f(x: int) returns (y: int);\nlet\n  y = x;\ntel\n"


async def test_errors_come_and_go(editor, tmp_path):
    path = tmp_path / "never saved.lus"
    assert await editor.open(path, NODE) == []
    (warning,) = await editor.edit(path, "= x", "= pre x")
    assert warning.severity == lsp.DiagnosticSeverity.Warning and "help: give it a first value" in warning.message
    found = await editor.edit(path, "y = pre x;", "y = z;\n  check (;")
    assert {(d.range.start.line, d.message.split()[0]) for d in found} == {(2, "unknown"), (3, "expected")}
    editor.close(path)
    await until(lambda: not editor.diagnostics(path))


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.ept", "fun f(x: int) returns (y: int)\nlet y = z tel"), ("a.frp", "node main (x : Int)\n  output y = z")],
)
async def test_other_languages(editor, write, name, text):
    (error,) = await editor.open(path := write(name, text))
    assert "unknown name `z`" in error.message and error.range.start == editor.position(path, "$z")


async def test_includes_and_unsaved_buffers(editor, write):
    library = write("library.lus", NODE.replace("= x", "= true"))
    main = write("main.lus", '\ninclude "library.lus"\nnode main() returns (y: int); let y = f(1); tel')
    (summary,) = await editor.open(main)
    assert summary.range.start.line == 1 and summary.related_information[0].location.uri == library.as_uri()
    assert [found.range.start.line for found in editor.diagnostics(library)] == [2]
    await editor.open(library)
    await editor.edit(library, "true", "x")
    await until(lambda: not editor.diagnostics(main) and not editor.diagnostics(library))
    await editor.edit(library, "node f", "node g")
    assert "unknown node `f`" in (await until(lambda: editor.diagnostics(main)))[0].message
    editor.close(library)
    await until(lambda: "library.lus has an error" in editor.diagnostics(main)[0].message)


@pytest.mark.sampled
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
async def test_positions(write, encoding):
    text = "\ufeff(* é😀 *) const k = 1; -- \f\u2028\r\nnode f() returns (y: int);\r\nlet (* 😀é😀 *) y = k + z; tel"
    async with started(encoding) as editor:
        assert editor.capabilities.position_encoding == encoding
        (error,) = await editor.open(path := write("a.lus", text))
        assert error.range == lsp.Range(editor.position(path, "$z"), editor.position(path, "z$"))
        (found,) = await editor.ask("definition", path, "$k + z")
        assert found.range.start == editor.position(path, "$k = 1")
        assert await editor.change(path, lsp.TextDocumentContentChangePartial(error.range, "2")) == []


async def test_wrong_options_keep_their_defaults():
    settings = Settings({"dialect": "scade", "timeout": "long"})
    assert (settings.dialect, settings.timeout, len(settings.complaints)) == ("auto", 60, 2)
