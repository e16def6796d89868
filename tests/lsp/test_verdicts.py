"""Proofs in the background, and what becomes of their processes."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from tests.lsp.editor import EVERYTHING, ROOT, started, until

pytestmark = pytest.mark.asyncio(loop_scope="session")
on_linux = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="reads /proc")

COUNTER = """include "limit.lus"
node counter(up: bool) returns (n: int);
let
  n = 0 -> if up and pre n < limit then pre n + 1 else pre n;
  check "bounded" n <= 5;
  check "small" n < 2;
  check "zero" n = 0;
tel
"""
HARD = """node cubes(x, y, z: int) returns (sum: int);
let
  sum = x * x * x + y * y * y + z * z * z;
  check sum <> 33;
tel
"""


async def test_verdicts_values_and_report(editor, write):
    limit, path = write("limit.lus", "const limit = 5;"), write("counter.lus", COUNTER)
    await editor.open(path)
    assert await editor.hints(path) == {}
    editor.save(path)
    hints = await editor.hints_with(path, "falsified")
    assert hints[4].startswith("valid") and hints[5].startswith("falsified: fails at step 2")
    assert hints[3] == "n = 0, 1, 2" and hints[1].endswith("true, true")
    lenses = await editor.client.text_document_code_lens_async(lsp.CodeLensParams(editor.named(path)))
    assert [lens.command.title for lens in lenses] == [hints[4], hints[5], hints[6]]
    params = lsp.CodeActionParams(editor.named(path), lenses[2].range, lsp.CodeActionContext([]))
    report, values = await editor.client.text_document_code_action_async(params)
    await editor.run(values)
    assert (await editor.hints(path))[3] == "n = 0, 1"
    uri = await editor.run(report)
    await until(lambda: uri in [shown.uri for shown in editor.client.shown_documents])
    assert '"title":"zero"' in Path(uri.removeprefix("file://")).read_text()

    limit.write_text("const limit = 9;")  # behind the editor's back
    assert await editor.hints(path) == {}
    with pytest.raises(JsonRpcException, match="not one of the current text"):
        await editor.run(report)


async def test_a_long_hint_gives_up_its_first_steps(editor, write):
    text = "node m() returns (a, b: int);\nlet a = 1000 -> pre a + 1; b = -a;\ncheck a < 1020; tel"
    await editor.open(path := write("long.lus", text))
    editor.save(path)
    hints = await editor.hints_with(path, "falsified")
    assert hints[1] == "a = …, 1019, 1020; b = …, -1019, -1020"


async def test_an_edit_takes_the_verdicts_away(editor, write):
    path = write("counter.frp", (ROOT / "nodes/counter.frp").read_text().replace("n >= 0", "n < 2"))
    await editor.open(path)
    editor.save(path)
    assert "count = 1, 2" in (await editor.hints_with(path, "falsified")).values()
    refreshes = editor.refreshes
    await editor.edit(path, "n < 2", "n >= 0")
    assert await editor.hints(path) == {} and editor.refreshes > refreshes
    params = lsp.CodeActionParams(editor.named(path), EVERYTHING, lsp.CodeActionContext([]))
    assert not await editor.client.text_document_code_action_async(params)


async def test_callees_and_unreached_nodes(editor, write):
    text = """node f(x: int) returns (y: int); let y = x;
      check y > 0; tel
    node g(x: int) returns (y: int); let y = x;
      check y > 0; tel
    node main() returns (y: int); let --%MAIN;
      y = f(1) + f(0); tel"""
    await editor.open(path := write("calls.lus", text))
    await editor.run(lsp.Command("", "lsim.prove", arguments=[path.as_uri()]))
    hints = await editor.hints_with(path, "falsified")
    assert hints[1] == "falsified: fails at step 0 (1 of 2), as called from main"
    assert hints[3].startswith("not checked")


def parents():
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
        except OSError:
            continue
        if state != "Z":
            found[int(stat.parent.name)] = int(parent)
    return found


def descendants(process):
    table, found = parents(), [process]
    for known in found:
        found += [child for child, parent in table.items() if parent == known]
    return set(found[1:])


@pytest.mark.sampled
@on_linux
@pytest.mark.parametrize("ending", ["edit", "server killed", "editor killed"])
async def test_no_solver_is_left(write, ending):
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as owner:
        async with started(process_id=owner.pid) as editor:
            server = editor.client._server
            await editor.open(path := write("hard.lus", HARD))
            assert not descendants(server.pid)
            editor.save(path)
            assert await editor.hints_with(path, "proving") == {3: "proving"}
            working = await until(lambda: len(found := descendants(server.pid)) >= 4 and found)
            if ending == "edit":
                await editor.edit(path, "33", "34")
            else:
                (server if ending == "server killed" else owner).kill()
                owner.kill()
                owner.wait()
                await asyncio.wait_for(server.wait(), 60)
            await until(lambda: not working & parents().keys())
            assert not descendants(server.pid)


async def test_options(write):
    async with started(options={"dialect": "lustrec", "timeout": 0}) as editor:
        path = write("hard.lus", HARD.replace("check sum <> 33", "--%PROPERTY sum != 33"))
        assert await editor.open(path) == []
        editor.save(path)
        assert (await editor.hints_with(path, "unknown")).keys() == {3}


async def test_a_new_file_that_hides_an_include_takes_the_verdicts_away(editor, write):
    text = 'include "edge.lus"\nnode top(x: bool) returns (y: bool); let y = edge(x); check y => x; tel'
    await editor.open(path := write("top.lus", text))
    editor.save(path)
    await editor.hints_with(path, "valid")
    write("edge.lus", "node edge(x: bool) returns (y: int); let y = 1; tel")
    assert await editor.hints(path) == {}
    editor.save(path)
    assert "int" in (await until(lambda: editor.diagnostics(path)))[0].message


async def test_a_link_to_a_program_takes_the_includes_beside_the_link(editor, write, tmp_path):
    real = write("main.lus", 'include "k.lus"\nnode m() returns (y: int); let y = k; check y > 0; tel')
    (tmp_path / "variant").mkdir()
    write("k.lus", "const k = 1;"), write("variant/k.lus", "const k = -1;")
    (link := tmp_path / "variant/main.lus").symlink_to(real)
    for path, verdict in (link, "falsified"), (real, "valid"):
        await editor.open(path)
        editor.save(path)
        await editor.hints_with(path, verdict)


@pytest.mark.parametrize("linked", ["file", "folder"])
async def test_a_verdict_is_not_shown_beside_another_text_of_the_file(editor, write, tmp_path, linked):
    path = write("a.lus", "node m() returns (y: int); let y = 1; check y > 0; tel")
    (link := tmp_path / "b.lus").symlink_to(path if linked == "file" else tmp_path)
    link = link if linked == "file" else link / "a.lus"
    await editor.open(path)
    await editor.edit(path, ">", "<")
    await editor.open(link)
    editor.save(link)
    await editor.hints_with(link, "valid")
    assert "valid" not in str(await editor.hints(path))


async def test_an_open_buffer_counts_as_a_file(editor, write, tmp_path):
    path = write("m.lus", 'include "k.lus"\nnode m() returns (); let check k > 0; tel')
    assert await editor.open(path)
    await editor.open(tmp_path / "k.lus", "const k = 1;")
    await until(lambda: not editor.diagnostics(path))
    editor.save(path)
    await editor.hints_with(path, "valid")


async def test_labels_tell_verdicts_apart(editor, write):
    text = """node f(x: int) returns (y: int); let y = x; check y > 0; tel
    node a() returns (y: int); let y = f(1);
      check "f.mine" y = 1; tel
    node b(x: int) returns (y: int); let y = f(-1); assert x > 0 and x < 0; tel
    node c(x: int) returns (); let check "one" x = x; check "other" x > 0; tel"""
    await editor.open(path := write("labels.lus", text))
    editor.save(path)
    hints = await editor.hints_with(path, "falsified")
    assert "vacuous" in hints[0] and "as called from b" in hints[0] and "as called" not in hints[2]
    lenses = await editor.client.text_document_code_lens_async(lsp.CodeLensParams(editor.named(path)))
    assert [lens.command.title.split(": ")[:2] for lens in lenses[2:]] == [["one", "valid"], ["other", "falsified"]]


async def test_each_file_shows_the_values_of_its_own_counterexample(editor, write):
    for name in "ab":
        await editor.open(
            path := write(f"{name}.lus", f"node m() returns ({name}: int); let {name} = 1; check false; tel")
        )
        editor.save(path)
        assert f"{name} = 1" in (await editor.hints_with(path, "falsified"))[0]
