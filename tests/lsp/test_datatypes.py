"""The names in Kind 2's datatypes, patterns and recursive functions."""

import re

import pytest
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

pytestmark = pytest.mark.asyncio(loop_scope="session")
PROGRAM = """type spot = struct { east: int };
datatype reading = Lost | Got (value: int; site: spot);
datatype maybe<T> = Nothing | Just (held: T);
function rec total(n: int) returns (s: int)
con decreases n; noc
let s = when n <= 0 then 0 else n + total(n - 1); tel
lemma grows(k: int)
con guarantee total(k) >= 0; decreases k; noc
let auto; tel
node main(r: reading; m: maybe<reading>; go: bool) returns (a, b, c, kept: int; made: reading);
let
  a = match r with | Lost : 0 | Got(v, at) : v + at.east end;
  b = match m with | Just(Got(v, _)) : v | Just(inner) : (if inner = Lost then 1 else 2) | other : total(3) end;
  c = when Got?(r) then r.value else 0;
  made = Got(1, spot { east = 2 });
  frame (kept) kept = 0; let when go then kept = last kept + 1; end tel
tel
"""


@pytest.fixture
def path(write):
    return write("readings.lus", PROGRAM)


async def test_hover_and_definition(editor, path):
    assert [found.message for found in await editor.open(path)] == []
    for use, shown, declared in [
        ("r: $reading", "datatype reading = Lost | Got (value: int; site: spot)", "$reading ="),
        ("| $Lost :", "Lost: reading", "$Lost | Got"),
        ("$Got?", "Got(value: int; site: spot): reading", "$Got (value"),
        ("= $Got(1", "Got(value: int; site: spot): reading", "$Got (value"),
        ("r.$value", "value: int", "$value: int"),
        (": $v + at", "v: int", "Got($v, at"),
        (": $v | Just", "v: int", "Got($v, _"),
        ("if $inner", "inner: reading", "Just($inner"),
        ("$total(3)", "function rec total(n: int) returns (s: int)", "rec $total"),
        ("decreases $n", "n: int", "total($n: int"),
        ("$grows", "lemma grows(k: int)", "$grows"),
        ("last $kept", "kept: int", "$kept: int"),
    ]:
        assert (await editor.hover(path, use)).split("\n")[1] == shown
        (found,) = await editor.ask("definition", path, use)
        assert found.range.start == editor.position(path, declared)
    outline = await editor.client.text_document_document_symbol_async(lsp.DocumentSymbolParams(editor.named(path)))
    assert [(entry.range.start.line, entry.range.end.line) for entry in outline[1:5]] == [
        (1, 1),
        (2, 2),
        (3, 5),
        (6, 8),
    ]
    assert [child.name for child in outline[1].children] == ["Lost", "Got", "value", "site"]


async def test_rename(editor, path):
    await editor.open(path)
    for name in "reading", "Lost", "Got", "value", "held", "Just", "inner", "total", "grows", "kept":
        expected = re.sub(rf"\b{name}\b", "fresh", PROGRAM)
        assert await editor.renamed(path, f"${name}", "fresh") == {path.name: expected}
    expected = PROGRAM.replace("Got(v, at) : v", "Got(w, at) : w")
    assert await editor.renamed(path, "$v + at", "w") == {path.name: expected}
    for old, new in ("$other", "Nothing"), ("$Nothing", "other"), ("$v + at", "at"):
        with pytest.raises(JsonRpcException, match="would c"):
            await editor.renamed(path, old, new)


async def test_completion_and_signature_help(editor, path):
    async def offered(marked):
        return [item.label for item in await editor.ask("completion", path, marked)]

    await editor.open(path)
    assert {"v", "at", "Got", "Lost", "match"} <= set(await offered(": $v + at"))
    assert not {"v", "inner", "value"} & set(await offered("| Lost : $0"))
    assert (await offered("r.$value"), await offered("at.$east")) == (["value", "site"], ["east"])
    found = await editor.ask("signatureHelp", path, "Got(1, $")
    assert found.signatures[0].parameters[found.active_parameter].label == "site: spot"
    await editor.edit(path, "v + at.east end;", "v + ")
    assert {"v", "at"} <= set(await offered("v + $"))


async def test_the_values_of_a_counterexample(editor, write):
    text = "datatype reading = Lost | Got (value: int);\nnode m(r: reading) returns ();\nlet check r <> Got(7); tel"
    await editor.open(path := write("values.lus", text))
    editor.save(path)
    assert (await editor.hints_with(path, "falsified"))[1] == "r.tag = Got; r.Got.value = 7"
