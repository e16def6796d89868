"""State and calls in a lazy branch tick only while it is taken."""

import pytest

from tests.support import expect, node, texts, verdicts

COUNT = "node count() returns (n: int); let n = 1 + (0 -> pre n); tel\n"
V3 = {"dialect": "kind2-v3"}
INPUTS = {"c": "t f f t f t", "d": "f t f f t f", "x": "1 2 3 4 5 6"}


def top(body, before=COUNT):
    return f"{before}node top(c, d: bool; x: int) returns (y: int); let {body} tel"


@pytest.mark.parametrize(
    ("body", "y"),
    [
        ("y = when c then count() else 0;", "1 0 0 2 0 3"),
        ("y = when c then 0 else count();", "0 1 2 0 3 0"),
        ("y = when c then (0 -> pre x) else 9;", "0 9 9 1 9 4"),
        ("y = when c then 0 else when count() = 2 then 7 else count();", "0 1 7 0 2 0"),
        ("y = when c then 0 else (if d then count() else 9);", "0 1 9 0 3 0"),
        ("y = if c then count() else 0;", "1 0 0 4 0 6"),
        ("y = when c then (restart count every d)() else 0;", "1 0 0 2 0 3"),
        ("y = if c and then count() = 2 then 1 else 0;", "0 0 0 1 0 0"),
        ("y = if c or else count() = 2 then 1 else 0;", "1 0 1 1 0 1"),
        ("y = if c ==> count() = 2 then 1 else 0;", "0 1 1 1 1 0"),
        ("y = if c ==> (0 -> pre x) = 1 then 1 else 0;", "0 1 1 1 1 0"),
        ("y = if d and then (true -> false) then 1 else 0;", "0 1 0 0 0 0"),
        ("when c then y = count(); else y = 0 -> pre x; end", "1 0 2 2 3 3"),
        ("cond | c: y = 0; | count() = 2: y = 7; otherwise: y = 10 * count(); end", "0 10 7 0 20 0"),
        ("when c then y = 0; else when d then y = count(); else y = 9; end end", "0 1 9 0 2 0"),
        ("frame (y) let when c then y = x; else if d then y = 0; fi end tel", "1 0 0 4 0 6"),
        ("frame (y) let when d then y = 0; else if c then y = x; fi end tel", "1 0 0 4 0 6"),
        ("y = 0 -> when pre c then count() else 9;", "0 nil 9 9 nil 9"),
        ("y = 0 -> when pre c then (7 -> 8) * 0 + x else 9;", "0 nil 9 9 5 9"),
    ],
)
def test_runs(body, y):
    expect(top(body), INPUTS, {"y": y}, **V3)


def test_proofs_agree():
    text = top("""y = when c then count() else 0;
        check "ticks" c => y = sum(if c then 1 else 0); check "steps" c => y = count();""")
    before = "node sum(k: int) returns (s: int); let s = k + (0 -> pre s); tel\n"
    assert verdicts(node(before + text, **V3)) == {"ticks": "valid", "steps": "falsified"}


def test_a_step_where_a_call_is_skipped_does_not_excuse_its_guarantee():
    callee = 'node f(k: int) returns (r: int); con assume k > 0; guarantee "g" r = 1 -> r < 0; noc let r = 1; tel\n'
    text = top("assert x = (0 -> 1); y = when x > 0 then f(x) else 0;", callee)
    assert verdicts(node(text, **V3), "f.g") == {"f.g": "falsified"}


def test_external_code_is_not_called():
    text = top("y = when x <> 3 then f(x) else 0;", "function imported f(k: int) returns (r: int);\n")
    main = node(text, externs={"f": lambda k: 6 // (k - 3)}, **V3)
    assert texts(main.run({"c": [True] * 2, "d": [True] * 2, "x": [3, 5]}), "y") == "0 3"


def test_a_nil_condition_stops_no_run():
    text = top("y = 0 -> when pre c then same(x) else 9;", "function same(k: int) returns (r: int); let r = k; tel\n")
    expect(text, INPUTS, {"y": "0 2 9 9 5 9", "same.r": "_ 2 _ _ 5 _"}, **V3)


def test_a_lazy_guard_still_bounds_a_quantifier():
    text = """node top(a: int^3) returns (ok: bool);
    let ok = forall (i: int) 0 <= i and i < 3 ==> (true -> a[i] >= pre a[i]); tel"""
    expect(text, {"a[0]": "1 2 2", "a[1]": "1 1 0", "a[2]": "0 0 0"}, {"ok": "t t f"}, **V3)


@pytest.mark.parametrize("cell", ["f(7)", "g(7)", "g(a[i])", "any { v: int | v > 0 }"])
def test_a_condition_on_the_index_of_an_array_of_unknown_size(cell):
    text = f"""function imported g(k: int) returns (r: int); con guarantee r > 0; noc
    function f(k: int) returns (r: int); let r = choose {{ v: int | v > k }}; tel
    node top(const n: int; a: int^n) returns (b: int^n);
    let b[i] = when i > 0 then {cell} else 1; check "p" n > 1 => b[0] > 0 and b[1] > 0; tel"""
    assert verdicts(node(text, **V3)) == {"p": "valid"}


@pytest.mark.parametrize(
    "body",
    [
        "y = if c ==> SEEN then 1 else 0;",
        "y = if not c or else (x > 0 and then SEEN) then 1 else 0;",
        "y = if forall (i: int) i = x and c ==> SEEN then 1 else 0;",
        "when c then y = if SEEN then 1 else 0; else y = 1; end",
    ],
)
def test_history_has_the_steps_where_the_branch_was_not_taken(body):
    text = top(body.replace("SEEN", "(exists (z: history(x)) z = 2)"))
    assert texts(node(text, **V3).run({name: cells.split() for name, cells in INPUTS.items()}), "y") == "0 1 1 1 1 1"


def test_history_in_a_proof():
    text = top('y = 0; assert c => x > 0; check "p" c ==> forall (z: history(x)) z > 0;')
    assert verdicts(node(text, **V3)) == {"p": "falsified"}


@pytest.mark.parametrize("condition", ["i > 0", "i > 0 and (b[i - 1] > 0 or i = 1)"])
def test_a_function_has_one_result_whichever_indices_take_its_branch(condition):
    text = f"""function imported g(k: int) returns (r: int);
    node top(const n: int; x: int) returns (b: int^n);
    let b[i] = when {condition} then g(x) else 1;
      check "same" n > 1 => b[1] = g(x + 1 - 1); check "zero" n > 1 => b[1] = 0; tel"""
    assert verdicts(node(text, **V3)) == {"same": "valid", "zero": "falsified"}
    assert texts(node(text, externs={"g": abs}, **V3).run({"n": [3], "x": [-4]}), "b") == "[1, 4, 4]"


def test_and_a_maths_function_keeps_its_meaning():
    text = """function imported sqrt(k: real) returns (r: real);
    node top(s: set<int>; x: real) returns ();
    let assert x >= 4.0; check "p" forall (i: int) i in s ==> sqrt(x) > 1.0; tel"""
    assert verdicts(node(text, **V3)) == {"p": "valid"}


@pytest.mark.parametrize("cell", ["when i > 0 and x <> 0 then g(x) else 1", "when i * x <> 0 then g(i * x) else 1"])
def test_the_other_conditions_still_skip_the_call(cell):
    text = f"""function imported g(k: int) returns (r: int);
    node top(const n: int; x: int) returns (b: int^n); let b[i] = {cell}; tel"""
    main = node(text, externs={"g": lambda k: 8 // k}, **V3)
    assert texts(main.run({"n": [2, 2], "x": [4, 0]}), "b") == "[1, 2] [1, 1]"
