"""The files that a package includes are files of the program."""

import pytest

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_hover_rename_and_diagnostics_reach_them(editor, write):
    inner = write("inner.lus", "const gain = 2;")
    text = (
        'package P body include "inner.lus" end\npackage Q body include "inner.lus" end\nconst k = P::gain + Q::gain;'
    )
    assert await editor.open(path := write("main.lus", text)) == []
    assert "gain" in await editor.hover(path, "P::$gain")
    await editor.open(inner)
    assert (await editor.renamed(inner, "$gain", "factor"))["main.lus"].endswith("P::factor + Q::factor;")
    await editor.edit(inner, "gain", "loss")
    assert await editor.edit(path, "const k", "const n") != []


PROVIDING = """type word = int;
package Other body type unit = int; const gain = 1; end
package P provides type level = enum {Low, High}; const gain, bias: word; node f(bias: level) returns (y: Other::unit);
body type level = enum {Low, High}; const gain = 2; bias = 3; node f(x: level) returns (y: int); let y = gain; tel end
node n() returns (y: int); let y = P::f(P::Low) + P::gain; tel"""


@pytest.mark.parametrize(
    ("marked", "count"),
    [("P::$f", 3), ("P::$gain", 4), ("$level", 4), ("P::$Low", 3), ("$word", 2), ("$unit", 2), ("$Other", 2)],
)
async def test_renaming_reaches_the_provides_list(editor, write, marked, count):
    path = write("main.lus", PROVIDING)
    assert await editor.open(path) == []
    text = (await editor.renamed(path, marked, "fresh"))["main.lus"]
    assert text.count("fresh") == count and "(bias: " in text
