import numpy as np
import pytest

from tests.support import expect, node, rejection, texts, verdicts


def test_records_in_each_spelling():
    text = """type p = struct { x: int; y: int = 7 }; type q = { inner: p; on: bool };
    node n(i: int) returns (a, b, c: p; d: q; same: bool);
    let a = p { x = i }; b = a{y := 1}; c = p { a with y = 2 };
        d = (q { inner = a; on = true } with .inner.x = 0); same = a = b; tel"""
    expect(
        text, {"i": "5"}, {"a.y": "7", "b.x": "5", "b.y": "1", "c.y": "2", "d.inner.x": "0", "d.on": "t", "same": "f"}
    )


def test_arrays_slices_updates_and_definition_by_cell():
    text = """node n(i: int) returns (a: int[4]; r: int^2; u: int^4; m: int^2^2; picked: int);
    let a[0] = i; a[1..3] = a[0..2] + 1^3; r = a[3..0 step -2]; u = (a[0..1] | [8, 9])[i := 0];
        m[j][k] = 10 * j + k; picked = m[i][1]; tel"""
    expect(text, {"i": "1 4"}, {"a[3]": "4 7", "r[1]": "2 5", "u[1]": "0 5", "u[3]": "9 9", "picked": "11 nil"})


def test_an_inductive_array_may_read_its_own_cells():
    text = "node n(x: int) returns (w: int^3); let w[i] = if i = 0 then x else 0 -> pre w[i - 1]; tel"
    expect(text, {"x": "1 2 3 4"}, {"w[2]": "0 0 1 2"})
    assert "a[0] -> a[1] -> a[0]" in rejection("node n() returns (a: int^2); let a[i] = a[1 - i]; tel")


def test_kind_2_tuples():
    expect(
        "node n() returns (t: [int, bool]; k: int); let t = ({1, false} with .%1 = true); k = t.%0; tel",
        {},
        {"t.%1": "t", "k": "1"},
    )


def test_whole_arrays_and_records_through_the_api():
    main = node("type p = { x: int }; node n(a: int^2^3; s: p) returns (b: int^2^3); let b = a + s.x^2^3; tel")
    a = np.arange(24).reshape(4, 3, 2)
    assert main.run({"a": a, "s": {"x": [1, 1, 1, 1]}})["b"].tolist() == (a + 1).tolist()


def test_enum_clocks_and_n_way_merge():
    text = """type e = enum { A, B, C };
    node n(k: e; x: int) returns (y, z: int; b: int when B(k));
    let b = 0 -> pre (x when B(k));
        y = merge k (A -> 1) (C -> x when C(k)) (B -> b);
        z = case k of (A => 1) (_ => x); tel"""
    expect(text, {"k": "B A B C", "x": "5 6 7 8"}, {"b": "0 _ 5 _", "y": "0 1 5 8", "z": "5 1 7 8"})


def test_an_enum_input_and_an_undefined_enum_stay_in_range_in_proofs():
    text = (
        "type e = enum { A, B }; node n(k: e) returns (); var p: e; let p = pre k; "
        'check "p" (k = A or k = B) and (p = A or p = B); tel'
    )
    assert verdicts(text) == {"p": "valid"}


MACHINE = [
    ("int8", "int8(uint32(if a < b then int(a) * int(b) - 300 else -int(a)))", -100, 7, 24),
    ("int8", "int8(int(uint32(int(a) - int(b))) div 16777216)", -100, 7, -1),
    ("uint8", "a + b", 200, 100, 44),
    ("int8", "a * b", 100, 3, 44),
    ("int8", "-a - b", -128, 0, -128),
    ("int8", "a div b", -128, -1, -128),
    ("int16", "a div b", -7, 2, -3),
    ("int16", "a mod b", -7, 2, -1),
    ("uint64", "a div b", 2**64 - 1, 2, 2**63 - 1),
    ("uint32", "(a && b) || !a", 12, 10, 2**32 - 5),
    ("int32", "a rsh uint32(b)", -8, 1, -4),
    ("int32", "a rsh uint32(b)", -8, 40, -1),
    ("uint16", "a rsh b", 65535, 16, 0),
    ("int64", "a lsh uint64(b)", 3, 63, -(2**63)),
    ("uint8", "a lsh b", 1, 200, 0),
    ("uint8", "a lsh (int(b) + 256)", 1, 1, 0),
    ("int8", "a rsh (uint16(b) * uint16(256))", -64, 2, -1),
    ("uint8", "if a < b then a else b", 200, 100, 100),
    ("int64", "int64(int8(a)) + int64(uint8(b))", 255, -1, 254),
    ("uint16", "uint16(int(a) + int(b) + 1)", 2**16 - 1, 5, 5),
    ("int8", "int8(int(a) div 2) + b", -3, 0, -2),
]


@pytest.mark.sampled
@pytest.mark.parametrize(("type_", "expression", "a", "b", "result"), MACHINE)
def test_machine_integers_wrap_alike_in_runs_and_proofs(type_, expression, a, b, result):
    text = f"""node n(a, b: {type_}) returns (y: {type_});
    let y = {expression}; check "p" a = {type_}({a}) and b = {type_}({b}) => y = {type_}({result}); tel"""
    expect(text, {"a": str(a), "b": str(b)}, {"y": str(result)})
    assert verdicts(text, engines=["kind"], confirm="never") == {"p": "valid"}


def test_a_large_unsigned_word_becomes_the_integer_it_is():
    expect(
        "node n(a: uint64) returns (y: int); let y = int(a) div 4; tel",
        {"a": f"{2**64 - 1} 9"},
        {"y": f"{2**62 - 1} 2"},
    )


def test_constant_inputs_and_free_constants_never_change():
    text = (
        "const k: subrange [1, 5] of int; node n(const c: int) returns (y: int); "
        'let y = c + k; check "p" true -> y = pre y; check "q" y > c; tel'
    )
    assert verdicts(text) == {"p": "valid", "q": "valid"}
    assert texts(node(text).run({"c": [10, None], "k": 2}), "y") == "12 12"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("node n(a: int^3) returns (y: int); let y = a[3]; tel", "index 3 is outside"),
        ("node n(a: int^3; b: int^2) returns (y: bool); let y = a = b; tel", "int^3 and int^2"),
        ("type p = { x: int }; node n(s: p) returns (y: int); let y = s.X; tel", "did you mean `x`"),
        ("type p = { x, y: int }; node n() returns (s: p); let s = p { x = 1 }; tel", "field `y` is missing"),
        ("node n() returns (a: int^2); let a[0] = 1; tel", "`a[1]` has no equation"),
    ],
)
def test_wrong_or_unsupported_data_is_refused_by_name(text, says):
    assert says in rejection(text)


def test_declarations_as_velus_heptagon_and_kind_2_spell_them():
    text = """type side = Left | Right
    type single = | Only
    param k: int;
    fun flip(s: side) returns (t: side) let t = if s = Left then Right else Left tel
    node n(s: side) returns (t: side; u: single; y: int) let t = flip(s); u = Only; y = k tel"""
    expect(text, {"s": "Left Right", "k": "4 4"}, {"t": "Right Left", "u": "Only Only", "y": "4 4"})
