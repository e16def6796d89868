"""Hover, definition, references, rename, outline, completion and signature help."""

import re

import pytest
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

pytestmark = pytest.mark.asyncio(loop_scope="session")

LIBRARY = """type point = struct { x: int; up: bool };
type colour = enum { Red, Green };
const gain = 2;
-- Scales a value,
-- then shifts it.
function scale(x: int; by: int) returns (y: int);
let y = gain * x + by; tel
"""
MAIN = """include "library.lus"
node main(c: bool; p: point) returns (out: int; lamp: colour);
var
  (* Only while c holds. *)
  slow: int when c;
let
  slow = scale(p.x, 1) when c; -- slow is sampled
  out = merge c (true -> slow) (false -> gain when not c);
  automaton
    state Off do lamp = Red; until c then On
    state On do lamp = Green; until c then Off
  end;
  check "any" out = out;
  --%IVC slow;
tel
"""
REACTIVE = """data Light = Dark | Lit Int
-- Adds a step.
add : Int -> Int -> Int
add step n = let n2 = n + step in (\\n -> n) n2
level Dark = 0
level (Lit n) = n
node main (x : Int)
  output y = map (box (add (level (Lit 1)))) x
"""
HEPTAGON = """open Tools
node main(c: bool; x: int) returns (y: int)
var s: int;
let s = twice(x) when c; y = merge c s (Tools.twice(0) whenot c) tel
"""


@pytest.fixture
def library(write):
    return write("library.lus", LIBRARY)


@pytest.fixture
def main(write, library):
    return write("main.lus", MAIN)


async def test_hover(editor, main):
    assert await editor.open(main) == []
    assert (
        await editor.hover(main, "-> sl$ow")
        == "```lustre\nslow: int when c\n```\n\nclock: `when c`\n\nOnly while c holds."
    )
    assert (await editor.hover(main, "$scale")).endswith("returns (y: int)\n```\n\nScales a value,\nthen shifts it.")
    assert "const gain: int = 2" in await editor.hover(main, "$gain")
    await editor.edit(main, "  slow = scale", "  oops (;\n\n  slow = scale")
    assert await editor.hover(main, "$out = merge") == "```lustre\nout: int\n```\n\nclock: base"
    assert await editor.ask("hover", main, "-- s$low") is None


async def test_definition_and_references(editor, main, library):
    await editor.open(library)
    context = lsp.ReferenceContext(include_declaration=False)
    found = await editor.ask("references", library, "$gain =", context=context)
    assert [(use.uri, use.range.start.line) for use in found] == [(library.as_uri(), 6), (main.as_uri(), 7)]
    await editor.open(main)
    for use, path, declared in [
        ("p.$x", library, "$x: int; up"),
        ("$Red", library, "$Red"),
        ("then $On", main, "state $On"),
    ]:
        (found,) = await editor.ask("definition", main, use)
        assert (found.uri, found.range.start) == (path.as_uri(), editor.position(path, declared))


async def test_rename(editor, main, library):
    await editor.open(library)
    for name in ("gain", "scale", "Red", "point"):
        expected = {"library.lus": LIBRARY.replace(name, "Other"), "main.lus": MAIN.replace(name, "Other")}
        assert await editor.renamed(library, f"${name}", "Other") == expected
    assert await editor.renamed(library, "$x: int; up", "w") == {
        "library.lus": LIBRARY.replace("{ x", "{ w"),
        "main.lus": MAIN.replace("p.x", "p.w"),
    }
    await editor.open(main)
    await editor.edit(main, "  out =", "\n\n  out =")
    expected = re.sub(r"slow(?! is)", "s", editor.texts[main])
    assert await editor.renamed(main, "$slow:", "s") == {"main.lus": expected}


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("$by:", "gain", "would change what a name means"),
        ("$gain", "out", "would cause an error: main.lus|would change"),
        ("$by:", "x", "declared twice"),
        ("$by:", "let", "would cause an error"),
        ("$by:", "a b", "not a name"),
    ],
)
async def test_a_rename_that_changes_the_meaning_is_refused(editor, main, library, old, new, why):
    await editor.open(library)
    with pytest.raises(JsonRpcException, match=why):
        await editor.renamed(library, old, new)


async def test_a_rename_that_may_miss_a_use_is_refused(editor, library, write):
    write("broken.lus", 'include "library.lus"\nnode n() returns (y: int); let y = (gain; tel')
    await editor.open(library)
    with pytest.raises(JsonRpcException, match=r"mend it first: broken\.lus:2"):
        await editor.renamed(library, "$gain", "g")


async def test_outline(editor, main):
    await editor.open(main)
    (node,) = await editor.client.text_document_document_symbol_async(lsp.DocumentSymbolParams(editor.named(main)))
    assert (node.name, node.range.start.line, node.range.end.line) == ("main", 1, 14)
    assert [child.name for child in node.children] == ["c", "p", "out", "lamp", "slow", "Off", "On", "any"]


async def test_completion_and_signature_help(editor, main):
    await editor.open(main, MAIN[: MAIN.index("p.x")] + "abs(1, 2), p.")
    offered = [item.label for item in await editor.ask("completion", main, "slow = $")]
    assert {"slow", "c", "scale", "gain", "Red", "pre"} <= set(offered) and "by" not in offered
    assert [item.label for item in await editor.ask("completion", main, ", p.$")] == ["x", "up"]
    found = await editor.ask("signatureHelp", main, ", p.$")
    assert found.signatures[0].parameters[found.active_parameter].label == "by: int"


async def test_heptagon(editor, write):
    write("tools.ept", "fun twice(x: int) returns (y: int) let y = 2 * x tel")
    path = write("main.ept", HEPTAGON)
    assert await editor.open(path) == []
    assert "clock: `when c`" in await editor.hover(path, "$s = twice")
    renamed = await editor.renamed(path, "Tools.$twice", "double")
    assert renamed["main.ept"] == HEPTAGON.replace("twice", "double") and "fun double" in renamed["tools.ept"]


async def test_reactive(editor, write):
    path = write("main.frp", REACTIVE)
    assert await editor.open(path) == []
    assert await editor.hover(path, "($add") == "```frp\nadd : Int -> Int -> Int\n```\n\nAdds a step."
    assert "level : Light -> Int" in await editor.hover(path, "($level")
    assert (await editor.ask("definition", path, "$map"))[0].uri.endswith("prelude/rattus.frp")
    assert await editor.renamed(path, "step $n =", "m") == {
        "main.frp": REACTIVE.replace("n = let n2 = n", "m = let n2 = m")
    }
    for name, new in [("Lit", "On"), ("level", "height"), ("add", "plus")]:
        assert await editor.renamed(path, f"${name}", new) == {"main.frp": REACTIVE.replace(name, new)}
    with pytest.raises(JsonRpcException, match="library"):
        await editor.ask("prepareRename", path, "$map")
    await editor.edit(path, "(\\n -> n) n2", "(add n2 ")
    assert {"step", "n2", "level", "map"} <= {item.label for item in await editor.ask("completion", path, "(add n2 $")}
    assert (await editor.ask("signatureHelp", path, "(add n2 $")).active_parameter == 1
    assert "level : Light -> Int" in await editor.hover(path, "$level Dark")


async def test_reactive_capture_is_refused(editor, write):
    await editor.open(path := write("a.frp", "one = 1\nadd n = n + one\n"))
    with pytest.raises(JsonRpcException, match="would change"):
        await editor.renamed(path, "$n =", "one")


async def test_rename_reaches_the_other_language(editor, write):
    write("user.frp", 'include "lib.lus"\nnode main (x : Int)\n  output y = double x\n')
    await editor.open(path := write("lib.lus", "node double(x: int) returns (y: int); let y = 2 * x; tel"))
    assert "y = twice x" in (await editor.renamed(path, "$double", "twice"))["user.frp"]


async def test_a_lustre_node_does_not_hide_a_built_in_of_frp(editor, write):
    write("a.frp", 'calculus rtfrp\ninclude "l.lus"\nnode main ()\n  output y = max 1 2\n')
    await editor.open(path := write("l.lus", "node max(a, b: int) returns (y: int); let y = 100; tel"))
    with pytest.raises(JsonRpcException, match="cannot tell whether"):
        await editor.renamed(path, "$max", "peak")


CAPTURES = {
    "time": ({"a.frp": "calculus rtfrp\nsignal s = time\nnode main (t : Real)\n  output y = s\n"}, "($t :", "time"),
    "a constructor": (
        {
            "l.lus": "type mode = enum {idle, off}; node f() returns (m: mode); let m = off; tel",
            "a.frp": 'calculus rtfrp\ninclude "l.lus"\nnode main ()\n  let m = f\n'
            "  output y = ext (case m of { Off -> 0; _ -> 1 })\n",
        },
        "$idle",
        "Off",
    ),
    "an index": (
        {
            "l.lus": "node f(x: int) returns (y: int^2); let y[i] = x + i; tel",
            "m.lus": 'include "l.lus" const n = 1;',
        },
        "[$i]",
        "n",
    ),
}


@pytest.mark.parametrize(("files", "old", "new"), CAPTURES.values(), ids=CAPTURES)
async def test_a_rename_into_a_name_that_means_something_is_refused(editor, write, files, old, new):
    path, *_ = (write(name, text) for name, text in files.items())
    assert await editor.open(path) == []
    with pytest.raises(JsonRpcException, match="would c"):
        await editor.renamed(path, old, new)


async def test_rename_follows_includes_of_any_ending_but_no_link(editor, write, tmp_path):
    write("defs.inc", 'include "lib.lus"')
    write("main.lus", 'include "defs.inc" const b = a;')
    await editor.open(path := write("lib.lus", "const a = 1;"))
    assert (await editor.renamed(path, "$a =", "c"))["main.lus"].endswith("b = c;")
    (tmp_path / "alias.lus").symlink_to(path)
    write("other.lus", 'include "alias.lus" const b = a;')
    with pytest.raises(JsonRpcException, match="through a link"):
        await editor.renamed(path, "$a =", "c")


async def test_hover_follows_an_include_of_a_broken_file(editor, write):
    write("l.frp", "inc : Int -> Int\ninc x = x\n")
    await editor.open(path := write("a.frp", 'include "l.frp"\none = inc 0\nbad = ('))
    assert "Int -> Int" in await editor.hover(path, "$inc 0")
    write("l.frp", "inc : Bool -> Bool\ninc x = x\n")
    assert "Bool -> Bool" in await editor.hover(path, "$inc 0")


async def test_hover_keeps_type_variables_apart_and_comments_out(editor, write):
    await editor.open(path := write("a.frp", "swap (x, y) = (y, x)\n"))
    assert "y : b" in await editor.hover(path, "($y")
    await editor.open(path := write("a.lus", "const c = 1 -- one\n + 2;"))
    assert "const c: int = 1 + 2" in await editor.hover(path, "$c =")


async def test_no_edit_is_sent_to_a_link_whose_file_is_open(editor, write, tmp_path):
    (tmp_path / "link.lus").symlink_to(real := write("real.lus", "const a = 1;"))
    await editor.open(real, "(* unsaved *) const a = 1;")
    await editor.open(path := write("m.lus", 'include "link.lus" const b = a;'))
    with pytest.raises(JsonRpcException, match="through a link"):
        await editor.renamed(path, "= $a", "c")


async def test_nested_comments_and_slices(editor, write):
    text = "fun f(z: int) returns (y: int) let (* a (* b *) z *) y = z tel"
    await editor.open(path := write("a.ept", text))
    assert await editor.renamed(path, "f($z", "w") == {"a.ept": text.replace("(z", "(w").replace("= z", "= w")}
    await editor.open(path := write("a.lus", "const K = 1; node f(x: int^3) returns (y: int^2); let y = x[0..K]; tel"))
    assert "K" in [item.label for item in await editor.ask("completion", path, "0..K$")]
