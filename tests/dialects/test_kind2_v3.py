"""What the constructs of Kind 2 v3.0.0 do. The expected verdicts follow its manual."""

import shutil

import pytest

import lustre_py
from tests.support import compiled, expect, lsim, node, rejection, texts, verdicts, warnings

V3 = {"dialect": "kind2-v3"}
NAT = "type Nat = subtype { x: int | x >= 0 };\n"
NEEDS_NAT = 'function imported f(x: int) returns (y: int); con assume "A" x >= 0; noc\n'


def proved(text):
    return verdicts(node(text, **V3), timeout=600)


def test_syntax_that_only_v3_has_chooses_it():
    frame = "frame (y) y = 100; let y = 1; tel"
    assert texts(node(f"node m() returns (y: int); let {frame} tel").run(steps=2), "y") == "100 1"
    assert texts(node(f"node m() returns (y: int); con guarantee true; noc let {frame} tel").run(steps=2), "y") == "1 1"
    assert texts(node(f"node m() returns (y: int); let {frame} tel", **V3).run(steps=2), "y") == "1 1"


def test_a_slip_is_reported_in_the_dialect_that_reads_furthest():
    assert ":3:" in rejection("node m(s: set<int>) returns (y: bool);\nlet\n y = 1 in; tel")
    assert "recursive datatype `list`" in rejection("datatype list = Nil | Cons(head: int, tail: list);")
    with pytest.raises(lustre_py.UsageError, match="unknown dialect"):
        lustre_py.loads("", dialect="scade")


def test_an_included_file_takes_the_dialect_but_the_library_does_not(tmp_path):
    (tmp_path / "part.lus").write_text("node part() returns (y: int); let y = -7 mod 2; tel")
    (tmp_path / "main.lus").write_text(
        'include "part.lus" include "control.lus" node m() returns (y: int); let y = part(); tel'
    )
    for dialect, value in (("auto", "1"), ("kind2-v2", "-1"), ("kind2-v3", "-1")):
        assert lsim("run", tmp_path / "main.lus", "--steps", 1, "--dialect", dialect).stdout.split()[-1] == value


def test_v6_binds_fby_tightly_and_a_known_dialect_gets_no_warning():
    text = "node m(x: int) returns (y: int); let y = 0 fby x + 1; tel"
    for dialect, values in (("v6", "1 6"), ("velus", "1 6"), ("jkind", "0 6")):
        expect(text, {"x": "5 7"}, {"y": values}, dialect=dialect)
        assert not lustre_py.loads(text, dialect=dialect).warnings


def test_a_frame_starts_from_its_initial_value_only_where_the_body_is_silent():
    body = "frame (a, b, c) a = 10; b = 20; c = 30; let if go then a = 1; else b = 2; fi tel"
    text = f"node m(go: bool) returns (a, b, c: int); let {body} tel"
    expect(text, {"go": "t f t"}, {"a": "1 1 1", "b": "20 2 2", "c": "30 30 30"}, **V3)


def test_an_index_hides_a_constant_and_an_earlier_index():
    text = "const j = 1; node m() returns (a: int^2; b: int^2^2); let a[j] = j + 5; b[i][i] = i; tel"
    expect(text, {}, {"a[0]": "5", "a[1]": "6", "b[1][0]": "0", "b[0][1]": "1"}, **V3)


def test_tuples_updates_and_generic_types():
    text = """type Pair<A; B> = [A, B]; type Box<T> = struct { item: T; full: bool };
    function swap<A; B>(p: Pair<A, B>) returns (q: Pair<B; A>); let q = '(p[1], p[0]); tel
    function open<T>(b: Box<T>) returns (x: T); let x = b.item; tel
    node m(x: int) returns (t: [bool, int]; r: Box<int>; a: int^3; y: int);
    let
      t = swap('(x, true))[0 := false];  // the type arguments are inferred
      r = Box { item = x; full = false }[item := x + 1; full := true];
      a = (0^3)[0 := x; 2 := 9];
      y = open(r) + open@<int>(Box@<int> { item = 1; full = true });
    tel"""
    outputs = {"t.%0": "f", "t.%1": "4", "r.item": "5", "r.full": "t", "a[0]": "4", "a[1]": "0", "a[2]": "9", "y": "6"}
    expect(text, {"x": "4"}, outputs)


WORDS = """node m(a, b: uint<5>; s: sint<3>)
returns (sum: uint<5>; neg, half: sint<3>; both: uint<10>; mid: uint<2>; n: int);
let sum = a + b; neg = -s; half = s rsh (uint@<3> 1); both = a ++ b; mid = a[3:2]; n = int (sint@<3> int a + 1); tel"""
WORDS_IN, WORDS_OUT = {"a": "31 12", "b": "3 0", "s": "-4 -1"}, {"sum": "2 12", "neg": "-4 1", "half": "-2 -1"}


def test_machine_integers_of_any_width():
    expect(WORDS, WORDS_IN, WORDS_OUT | {"both": "995 384", "mid": "3 3", "n": "0 -3"})
    wide = node("node m(a: uint<70>) returns (y: uint<70>); let y = a * a + (uint@<70> 1); tel")
    assert texts(wide.run({"a": [2**34 + 1]}), "y") == str(2**68 + 2**35 + 2)
    assert all(0 <= value < 2**70 for value in wide.run(steps=5)["a"])
    assert proved('node m(a: uint<3>) returns (); let check "p" int pre a < 8; check "q" a + a >= a; tel') == {
        "p": "valid",
        "q": "falsified",
    }
    assert "unsigned" in rejection("node m(a: sint<3>) returns (y: uint<6>); let y = a ++ a; tel")
    assert "between 1 and" in rejection("node m(a: uint<0>) returns (); let tel")


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_c_wraps_at_any_width(tmp_path):
    run = compiled(node(WORDS), tmp_path)
    assert run("a,b,s\n31,3,-4\n").stdout.split()[1].endswith("2,-4,-2,995,3,0")
    assert run("a,b,s\n32,3,-4\n").returncode


@pytest.mark.parametrize("ending", ["csv", "json", "npz", "vcd", "rif"])
def test_traces_keep_such_integers(tmp_path, ending):
    main = node("node m(a: uint<70>; s: sint<3>) returns (y: uint<70>; z: sint<3>); let y = a; z = s; tel")
    trace = main.run({"a": [2**69 + 1, 0], "s": [-4, 3]})
    trace.save(tmp_path / f"t.{ending}")
    assert main.replay(tmp_path / f"t.{ending}") == trace


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("y = if x >= 0 then f(x) else 0;", "falsified"),
        ("y = when x >= 0 then f(x) else 0;", "valid"),
        ("y = when x < 0 then 0 else when x = 0 then 1 else f(x - 1);", "valid"),
        ("y = when x >= 0 then 0 else f(x);", "falsified"),
        ("y = if x >= 0 and then f(x) > 0 then 1 else 0;", "valid"),
        ("y = if x < 0 or else f(x) > 0 then 1 else 0;", "valid"),
        ("y = if x >= 0 ==> f(x) > 0 then 1 else 0;", "valid"),
        ("y = if x >= 0 => f(x) > 0 then 1 else 0;", "falsified"),
        ("when x >= 0 then y = f(x); else y = 0; end", "valid"),
        ("cond | x < -5: y = 1; | x < 0: y = 2; otherwise: y = f(x); end", "valid"),
        ("cond | x < -5: y = 1; otherwise: y = f(x); end", "falsified"),
    ],
)
def test_a_lazy_branch_owes_only_where_it_is_taken(body, verdict):
    assert proved(f"{NEEDS_NAT}node m(x: int) returns (y: int); let {body} tel") == {"f.A": verdict}


def test_lazy_forms_have_the_values_of_the_eager_ones():
    text = """function g(x: int) returns (y: bool); let y = x > 1; tel
    node m(x: int) returns (a, b, c: bool; y: int);
    let a = x < 3 and then g(x); b = x = 0 or else g(x); c = x > 0 ==> g(x);
    cond | x = 0: y = 5; | x = 1: y = when a then 6 else 7; otherwise: y = 8; end tel"""
    expect(text, {"x": "0 1 2 3"}, {"a": "f f t f", "b": "t f t t", "c": "t f t t", "y": "5 7 8 8"})


def test_the_guarantee_of_a_function_rests_on_this_step_alone():
    text = """function imported f(x: int) returns (y: int); (*@contract assume "A" x > 0; guarantee y > 0; *)
    node m(x: int) returns (); let check "p" x > 0 => f(x) > 0; tel"""
    assert (proved(text)["p"], verdicts(text)["p"]) == ("valid", "falsified")


def test_an_ascription_is_owed_and_not_assumed():
    text = f'{NAT}node m(x: int; n: Nat) returns (); let check "p" (x: Nat) >= 0; check "q" (n + 1: Nat) > 0; tel'
    expected = {"x in its type": "falsified", "n + 1 in its type": "valid", "p": "falsified", "q": "valid"}
    assert proved(text) == expected
    assert "must be real" in rejection("node m(x: int) returns (y: real); let y = (x: real); tel", **V3)


def test_choose_is_a_function_and_any_is_not():
    text = """node m(x: int) returns (a, b, c: int);
    let a = choose { v: int | v > 0 }; b = choose { v: int | v > x }; c = any@<int>;
    check "steady" true -> a = pre a; check "tied" true -> (x = pre x => b = pre b); check "above" b > x;
    check "follows" true -> b = pre b; check "free" true -> c = pre c; tel"""
    assert list(proved(text).values()) == ["valid"] * 3 + ["falsified"] * 2
    run = node(text).run(steps=6)
    assert len(set(run["a"])) == 1 and run["a"][0] > 0 and run.nil("b").all()


def test_the_premise_of_any_is_owed():
    text = """node m(a: int) returns (z: int);
    let z = any { x: int | 0 <= x and x <= a } assuming a >= 0; check "p" z >= 0; tel"""
    assert verdicts(text) == {"assuming a >= 0": "falsified", "p": "falsified"}


def test_symbolic_subranges():
    text = """const N: int; node m(i: subrange [0, N - 1] of int)
    returns (a: subrange [1, N] of int; b: subrange [*, N - 1] of int);
    let a = i + 1; b = i + 1; tel"""
    assert verdicts(text) == {"a in its type": "valid", "b in its type": "falsified"}


def test_a_constant_outside_its_type_is_a_false_property():
    text = f"{NAT}const c: Nat = -1; node m() returns (y: int); let y = c; tel"
    assert proved(text) == {"c in its type": "falsified"} and "outside its type" in rejection(text)


def test_an_abstract_type_may_be_finite():
    text = """type T; node m(x: T) returns (); let
    check "member" exists (v: T) v = x; check "other" exists (v: T) v <> x; tel"""
    assert proved(text) == {"member": "valid", "other": "falsified"}


def test_history():
    text = """node m(x: int) returns (y: int); let y = 0 -> pre x;
    check "seen" true -> exists (z: history(x)) y = z; check "all" forall (z: history(x)) z <= x; tel"""
    assert verdicts(text, timeout=600) == {"seen": "valid", "all": "falsified"}
    found = node(text).run({"x": [1, 3, 2]}, check=True).violations
    assert [(violation.name, violation.step) for violation in found] == [("all", 2)]


MAIN, COUNT = "node m(x: int; c: bool) returns (y: int);", "node g() returns (n: int); let n = 0 -> pre n + 1; tel"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("function f() returns (y: int); let y = any@<int>; tel", "different results"),
        ("node imported g() returns (y: int); function f() returns (y: int); let y = g(); tel", "different results"),
        (f"const k: subtype {{ v: int | true -> v > pre v }}; {MAIN} let y = k; tel", "varies with time"),
        (f"{COUNT} const k: subtype {{ v: int | v > g() }}; {MAIN} let y = k; tel", "varies with time"),
        (f"{MAIN} const k: subtype {{ v: int | v > x }}; let y = k; tel", "varies with time"),
    ],
)
def test_what_has_no_intended_meaning_gets_a_warning(text, says):
    assert [says in message for message in warnings(text, **V3)] == [True]


def test_choose_cannot_look_back():
    assert "present values" in rejection(f"{MAIN} let y = choose {{ v: int | v = (0 -> pre x) }}; tel")


@pytest.mark.parametrize(
    ("callee", "one", "other"),
    [
        ("f(const n: int) returns (y: int); let y = choose { v: int | v >= n }; tel", "f(1)", "f(2)"),
        ("f(const n: int) returns (y: int); let y = choose@<subrange [n, 9] of int>; tel", "f(1)", "f(2)"),
        ("f(const n: int) returns (y: int); const k: int = n; let y = choose { v: int | v = k }; tel", "f(A)", "f(B)"),
        ("f<U>() returns (y: U); let y = choose@<U>; tel", "f@<Nat>()", "f@<subrange [-2, -1] of int>()"),
    ],
)
def test_choose_is_a_function_of_constants_and_types_too(callee, one, other):
    found = proved(f"""{NAT}const A, B: int; function {callee}
    node m() returns (); let check "same" {one} = {one}; check "other" {one} = {other}; tel""")
    assert (found["same"], found["other"]) == ("valid", "falsified")


def test_choose_is_one_function_whether_or_not_a_constant_is_known():
    text = """const A: int; function f(const n: int) returns (y: int); let y = choose { v: int | v >= n }; tel
    node m() returns (); let check "p" A = 1 => f(A) = f(1); tel"""
    assert proved(text) == {"p": "valid"}


ONE_VALUE = "guarantee forall (a, b: T) a = b;"


@pytest.mark.parametrize(
    "text",
    [
        f'node imported g() returns (y: T); con {ONE_VALUE} noc node m() returns (y: T); let y = g(); check "p" false;',
        f"""contract c() returns (y: T); let {ONE_VALUE} tel node imported g() returns (y: T);
        con import c() returns (y); noc node m() returns (y: T); let y = g(); check "p" false;""",
        """function two<U>(x: U) returns (b: bool); let b = exists (v: U) v <> x; tel
        node m(x: T) returns (); let check "p" two(x);""",
        'node m<U>(x: U) returns (); let check "p" exists (v: U) v <> x;',
    ],
)
def test_an_abstract_type_may_have_one_value_however_it_is_quantified(text):
    assert proved(f"type T; {text} tel")["p"] == "falsified"


@pytest.mark.sampled
@pytest.mark.parametrize(
    "body",
    [
        "y = pre x;",
        "y = q[0];",
        "y = a[k];",
        "y = (pre r).t;",
        "y = K;",
        "y = any@<T>;",
        "frame (y) let if k > 0 then y = x; fi tel",
    ],
)
def test_whatever_has_an_abstract_type_is_one_of_its_values(body):
    found = proved(f"""type T; type R = struct {{ n: int; t: T }}; const K: T;
    node m(x: T; q: map<int, T>; a: T^2; k: int; r: R) returns (y: T);
    let {body} check "p" exists (v: T) v = y; check "q" exists (v: T) v <> y; tel""")
    assert [name for name, verdict in found.items() if verdict != "valid"] == ["q"] and found["q"] == "falsified"


def test_an_abstract_type_with_a_size_is_still_no_number():
    text = "type T; node m(x: T) returns (y: T); let y = x -> pre y; check exists (v: T) v = x; tel"
    assert warnings(text, **V3) == [] and "needs numbers" in rejection(text.replace("v = x", "v = x + x"), **V3)
