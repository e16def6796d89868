"""The programs on the pages about `.frp` do what their comments and the messages after them show."""

import re

import pytest

from lustre_py.errors import ProgramError
from lustre_py.traces.table import NIL
from tests.reactive.support import checked, steps_of
from tests.support import ROOT

PAGES = [ROOT / "docs/reactive.md", ROOT / "docs/reactive-rules.md"]
BLOCK = re.compile(r"^```frp\n(.*?)^```\n(?:\n```text\n(.*?)\n```)?", re.MULTILINE | re.DOTALL)
BLOCKS = [
    pytest.param(*block, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, block in enumerate(BLOCK.findall(page.read_text()))
]


def cells(row):
    return [None if cell == "_" else NIL if cell == "nil" else int(cell) for cell in row.split()]


def shown(text, word):
    return {name: cells(row) for name, row in re.findall(rf"^-- {word} +(\w+) (.*)", text, re.MULTILINE)}


@pytest.mark.parametrize(("text", "message"), [block for block in BLOCKS if block.values[1]])
def test_refusals_are_quoted_exactly(text, message):
    with pytest.raises(ProgramError) as refusal:
        checked(text)
    assert str(refusal.value) == re.sub(r"^\w+\.frp", "<test>", message)


@pytest.mark.parametrize(("text", "message"), [block for block in BLOCKS if not block.values[1]])
def test_programs_run_as_shown(text, message):
    outputs = shown(text, "out")
    result = steps_of(text, shown(text, "in"), max(map(len, outputs.values())))
    leaks = ["a time leak" in warning.message for warning in checked(text).warnings]
    assert (leaks, result.fault) == ([True] if "slow =" in text else [], None)
    assert result.flows == outputs
    assert all(all(column) for column in result.claims.values())
    assert shown(text, "live") in ({}, {"cells": result.live_cells})


def test_no_block_is_missed():
    assert len(BLOCKS) == sum(page.read_text().count("```frp") for page in PAGES) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_lines_are_short(page):
    assert [line for line in page.read_text().splitlines() if len(line) > 120 and not line.startswith("|")] == []
