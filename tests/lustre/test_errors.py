import pytest

import lustre_py
from tests.support import rejection

HEAD = "node n(c, d: bool; x: int; r: real) returns (y: int);"


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("var speed: int; let speed = 1; y = sped; tel", "did you mean `speed`"),
        ("let y = x + r; tel", "int and real"),
        ("let y = if x then 1 else 2; tel", "must be bool, but this is int"),
        ("let y = if c then 1 else 2.0; tel", "branches of `if`"),
        ("let y = floor(r mod r); tel", "needs integers"),
        ("let y = 1; x = 2; tel", "`x` is an input"),
        ("let y = 1; y = 2; tel", "defined twice"),
        ("let y = 1; z = 2; tel", "`z` is not declared"),
        ("let y = (1, 2); tel", "1 flow on the left, but 2 values"),
        ("var z: int; let y = z; tel", "`z` has no equation"),
        ("var x: int; let y = 1; tel", "declared twice"),
        ("var z: itn; let y = 1; tel", "unknown type `itn`"),
        ("let y = n(c, d, x, r); tel", "recursive call: n -> n"),
        ("let y = f(x, x); tel function f(a: int) returns (b: int); let b = a; tel", "takes 1 argument, not 2"),
        ("let y = f(c); tel function f(a: int) returns (b: int); let b = a; tel", "argument `a` of `f` must be int"),
        ("let y = f(x); tel function f(a: int) returns (b: int); let b = 0 -> a; tel", "has memory"),
        ("let y = k; tel const k = j; const j = k;", "in terms of itself"),
        ("const k = x; let y = k; tel", "varies with time"),
        ("let y = current((x when c) + (x when d)); tel", "the clock `when c` and the clock `when d`"),
        ("let y = x when not c; tel", "`y` is on the base clock, but its value is on the clock `when not c`"),
        ("let y = current x; tel", "needs a flow on a sub-clock"),
        ("let y = merge c (true -> x) (false -> 0); tel", "must be on the clock `when c`, but is on the base clock"),
        ("let y = merge c (true -> 1); tel", "no branch for `false`"),
        ("var a: bool when b; b: bool when a; let a = true; b = true; y = 1; tel", "in terms of itself"),
        (
            "let y = f(c, x); tel node f(k: bool; a: int when k) returns (b: int); let b = current a; tel",
            "argument `a` of `f` must be on the clock `when c`",
        ),
    ],
)
def test_wrong_programs_are_refused(body, says):
    assert says in rejection(f"{HEAD} {body}")


def test_errors_in_several_equations_and_nodes_come_together():
    text = "node a() returns (y, z: int); let y = p; z = q; tel node b() returns (y: int); let y = true; tel"
    with pytest.raises(lustre_py.ProgramError) as caught:
        lustre_py.loads(text)
    assert len(caught.value.diagnostics) == 3
