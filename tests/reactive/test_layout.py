"""`case` and `let` without braces, and help for habits from other languages."""

import pytest

from lustre_py.errors import ProgramError
from tests.reactive.support import checked, run

NODE = "\nnode main (x : Int)\n  output y = map (box f) x\n"
LAID_OUT = {
    "case": "f x = case x of\n  0 -> 10\n  n -> n",
    "booleans": "f x = case x == 0 of\n  true -> 10\n  false -> x",
    "one line": "f x = case x of 0 -> 10; n -> n",
    "nested": "f x = case Just x of\n  Just n -> case n of\n    0 -> 10\n    _ -> n\n  Nothing -> 0",
    "guards": "f x = case x of\n  n | n == 0 -> 10\n    | n < 0 -> 0\n  n -> n",
    "in guards": "f x\n  | x < 1 = case x of\n      0 -> 10\n      _ -> 0\n  | otherwise = x",
    "where": "f x = case x of\n  0 -> ten\n  n -> n\n  where ten = case x of\n          _ -> 10\n        other = 1",
    "parentheses": "f x = 1 + (case x of 0 -> 9\n                     n -> n - 1)",
    "in braces": "f x = case x of { 3 -> 3; n -> case n of\n  0 -> 10\n  _ -> 0 }",
    "let": "f x =\n  let a = b + 1\n      b = 9\n  in if x == 0 then a else x",
    "let on one line": "f x = let a = 10; g 0 = a; g n = n in g x",
    "let of clauses": "f x =\n  let g 0 = a\n      g n | true = n\n      (a, _) = (10, 0) in g x",
    "let of sections": "f x =\n  let g = (1 +)\n      h = (* 2)\n  in if x == 0 then h (g 4) else x",
    "let of a case": "f x =\n  let a = case x of\n        0 -> b\n        n -> n\n      b = 10\n  in a",
    "a lone let runs on anywhere": "f x = let y = max\n  x\n      0 in if y == 0 then 10 else y",
}


@pytest.mark.parametrize("text", LAID_OUT.values(), ids=LAID_OUT)
def test_layout(text):
    assert run(text + NODE, {"x": [0, 3]}) == {"y": [10, 3]}


def test_a_line_of_a_node_ends_a_case():
    text = "calculus rtfrp\nnode main (x : Int)\n  output y = case x of\n  0 -> 10\n  n -> n\n  output z = y"
    assert run(text, {"x": [0, 3]}) == {"y": [10, 3], "z": [10, 3]}


def test_nesting_does_not_double_the_work():
    body = "x"
    for _ in range(40):
        body = f"let a = ({body}); b = a in b"
    assert run(f"f x = {body}{NODE}", {"x": [3]}) == {"y": [3]}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("f x = case x of Just n -> n\n  Nothing -> 0", "do not line up"),
        ("f x = case x of\n  Just n -> n\n   Nothing -> 0", "do not line up"),
        ("f x = case x of", "expected a pattern"),
        ("f x = let a = 1\n           b = 2 in a", "line up in a column"),
        ("f x = let a = 1", "expected `in`"),
        ("f x = x > 0 and x < 3", "`and` is written `&&`"),
        ("f a b = a or b", "write `||`"),
        ("f x = x ^ 2", "`pow x 2.0`"),
        ("f x = abs $ x", "`f (g x)`"),
        ("f (x : xs) = x", "`Cons x xs`"),
        ("data P = A | B deriving Eq", "leave it out"),
        ("node main (a : Int; b : Int)", "commas"),
        ("f = Picture 1.0 1.0 []", 'include "picture.frp"'),
        ("f : Shape -> Int\nf _ = 1", 'include "picture.frp"'),
        ("calculus rizzo\nf = column []", 'include "gui.frp"'),
        ("calculus rizzo\nnode main ()\n  output w = Empty", "`const v`"),
    ],
)
def test_help(text, says):
    with pytest.raises(ProgramError) as refusal:
        checked(text)
    assert says in str(refusal.value)


def test_no_include_is_suggested_that_would_be_refused():
    with pytest.raises(ProgramError) as refusal:
        checked("f = column []")
    assert "include" not in str(refusal.value)
