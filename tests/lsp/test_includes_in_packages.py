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
