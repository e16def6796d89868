"""The manual's programs and commands do what it says."""

import re
import shlex

import pytest

import lustre_py
from tests.support import ROOT, lsim

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language=r"\w+"):
    return re.findall(rf"^```({language})\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    ("page", "count", "files"),
    [
        ("tutorial", 12, ["count.png", "crash.png", "door.smt2", "door/door.c"]),
        pytest.param("walkthrough", 10, ["phases.svg", "roast.png", "gains.png", "log.html"], marks=pytest.mark.slow),
    ],
)
def test_the_commands_of_a_page(tmp_path, page, count, files):
    commands = 0
    for language, text in blocks(f"docs/{page}.md", "lustre|csv|console"):
        if language != "console":
            title, _, rest = text.partition("\n")
            (tmp_path / title.removeprefix("-- ")).write_text(text if language == "lustre" else rest)
            continue
        for command, shown in re.findall(r"^\$ lsim (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
            failed = "falsified" in shown or "unrealizable" in shown
            printed = lsim(*shlex.split(command), cwd=tmp_path, code=40 * failed).stdout
            assert re.fullmatch(".*".join(map(re.escape, shown.split("..."))), printed, re.DOTALL), command
            commands += 1
    assert commands == count and all((tmp_path / name).stat().st_size for name in files)


def test_the_api_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ((_, code),) = blocks("docs/api.md", "python")
    exec(code, {})
    assert (tmp_path / "edge.svg").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/language.md", "docs/time.md", "docs/dialects.md"])
def test_programs_are_accepted(page):
    assert [lustre_py.loads(text, strict=True).node() for _, text in blocks(page, "lustre")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./]+)(?:#([\w-]+))?\)", page.read_text()):
        assert (target := page.parent / file).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower()
