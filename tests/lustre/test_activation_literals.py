"""Removing a statement removes all that it alone assumes, and nothing else."""

import pytest

import lustre_py
from lustre_py.lustre.activation.literals import check_annotations
from tests.support import node

BEFORE = """function imported f(k: int) returns (r: int); (*@contract guarantee r > k; *)
node big(k: int) returns (ok: bool); let assert k > 4; ok = true; tel
type tested = subtype { v: int | big(v) };
"""


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("body", "core"),
    [
        (
            "a = 0; b = x; _ = any { v: int | 2 < v and v < x }; check b > 0;",
            ["b = x", "_ = any { v: int | 2 < v and v < x }"],
        ),
        (
            "a = 0; b = x; _ = choose { v: bool | v and x > 0 }; check b > 0;",
            ["b = x", "_ = choose { v: bool | v and x > 0 }"],
        ),
        ("a = 0; b = 0; _ = any { v: int | v > x }; check a = 0;", ["a = 0"]),
        ("a = f(x); b = f(x); check b > x;", ["guarantee r > k", "b = f(x)"]),
        ("a = f(x); b = f(x); check a > x;", ["guarantee r > k", "a = f(x)"]),
        ("a = f(f(x)); b = f(f(x)); check b > x;", ["guarantee r > k", "b = f(f(x))"]),
        ("a = f(x); b = 0; check f(x) > x;", ["guarantee r > k"]),
        ("assert f(x) < 99; a = 0; b = f(x); check b > x;", ["guarantee r > k", "b = f(x)"]),
        ("a = (x: tested); b = 0; check x > 0;", ["assert k > 4", "a = (x: tested)"]),
    ],
)
def test_cores(body, core):
    named = body.replace("check", 'check "p"')
    main = node(f"{BEFORE}node top(x: int) returns (a, b: int); let {named} tel")
    result = main.prove("p", core=True, solver="z3")["p"]
    assert ([element.text for element in result.core], result.core_minimal) == (core, True)


def test_an_annotation_in_an_included_file_is_checked(write):
    write("part.lus", "node part(x: int) returns (y: int); let y = x; --%IVC z;\ntel")
    path = write("top.lus", 'include "part.lus"\nnode top(x: int) returns (y: int); let y = part(x); tel')
    root = lustre_py.load(path).node().root
    with pytest.raises(lustre_py.ProgramError, match="lists `z`"):
        check_annotations(root.pipeline, root.signature)
