"""Names in records, in `where`, and of called nodes."""

import pytest
from pygls.exceptions import JsonRpcException

pytestmark = pytest.mark.asyncio(loop_scope="session")

PROGRAM = """extern boost : Int -> Int
data Ball = Ball { place : Int, speed : Int }
moved b
  | b.speed > limit = { b | place = b.place + boost extra }
  | otherwise = Ball { place = 0, speed = b.speed }
  where limit = extra + 1
        extra = 2
pace Ball { speed } = speed
node mover (ball : Ball)
  output next = map (box moved) ball
node main (first : Ball)
  output second = mover first
  check "ahead" second.place >= first.place
"""


async def test_renaming_reaches_every_use(editor, write):
    assert await editor.open(path := write("main.frp", PROGRAM)) == []
    for name in ("place", "extra", "limit", "mover", "first"):
        assert await editor.renamed(path, f"${name}", "other") == {"main.frp": PROGRAM.replace(name, "other")}
    assert "speed : Int" in await editor.hover(path, "b.$speed")
    assert {"limit", "extra", "sqrt"} <= {item.label for item in await editor.ask("completion", path, "boost $extra")}


@pytest.mark.parametrize(("place", "reason"), [("$speed", "a field and a variable"), ("$boost", "ties it to its code")])
async def test_a_name_that_has_two_jobs_is_not_renamed(editor, write, place, reason):
    await editor.open(path := write("main.frp", PROGRAM))
    with pytest.raises(JsonRpcException, match=reason):
        await editor.renamed(path, place, "other")
