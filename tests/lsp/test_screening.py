"""A root that passes the screen has nothing that inlining it would find."""

from collections import Counter

import pytest

from lustre_py.api.front_end import Root
from lustre_py.errors import ProgramError
from lustre_py.lsp.checking import screen
from lustre_py.lsp.checking.checker import Checker
from lustre_py.lsp.files import Files
from tests.differential.checks.case import Case

CALLEES = """
node both(a, b: int) returns (now, later: int); let now = a + 1; later = 0 -> pre b; tel
node count(a: int) returns (n: int); let n = a -> pre n + 1; tel
node previous(a: int) returns (p: int); let p = pre a; tel
node watch(a: int) returns (zero: int); let zero = 0; check a > 0; tel
node share(d: subrange [1, 5] of int) returns (q: int); let q = 10 div d; tel
"""


def outcomes(text):
    """For each root, whether it passes, and whether inlining finds anything."""
    checker = Checker(path := "/nowhere/a.lus")
    checker.analyse(Files({path: text}))
    pipeline = checker.pipeline
    for signature in map(pipeline.main, pipeline.roots()):
        try:
            is_flagged = bool(Root(pipeline, signature, "", False).warnings())
        except ProgramError:
            is_flagged = True
        yield pipeline.screen.passes(pipeline.plan(signature, False, ())), is_flagged


@pytest.mark.parametrize(
    ("body", "is_wrong"),
    [
        ("z, y = both(x, y);", False),
        ("y, z = both(y, x);", True),
        ("z = x; y = (restart count every y > 3)(x);", True),
        ("z = x; y = (restart count every false -> pre y > 3)(x);", False),
        ("z = x; y = condact(y > 3, count(x), 0);", True),
        ("z = x; y = 0 -> previous(x);", False),
        ("z = x; y = previous(x);", True),
        ("z = x; y = 0 -> count(pre x);", True),
        ("z = watch(pre x); y = x;", True),
        ("z = x; y = share(x);", True),
    ],
)
def test_cycles_and_nils_across_calls(body, is_wrong):
    *_, main = outcomes(f"{CALLEES} node main(x: int) returns (y: int); var z: int; let {body} tel")
    assert main == (not is_wrong, is_wrong)


def tally(seeds):
    found = Counter()
    for seed in seeds:
        own = list(outcomes(Case(seed).text))
        assert (True, True) not in own, seed
        found.update(own)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("small", [0, 500])
def test_generated_programs(monkeypatch, small):
    monkeypatch.setattr(screen, "SMALL", small)
    found = tally(range(small, small + 60))
    assert found[True, False] >= 10 and found[False, True] >= 10
