"""Sets, maps, arrays of unknown size and unbounded quantifiers."""

import json
import subprocess

import pytest

import lustre_py
from lustre_py.errors import InputError, RunError, UsageError
from lustre_py.verify.smt.solver import command
from tests.dialects.generated import disagreement
from tests.patience import decided, prove_until, verdicts_of
from tests.support import lsim, node, rejection, texts, verdicts, warnings

SEEN = """node m(x: int; gone: set<int>) returns (s: set<int>; n: map<int, int>);
let
  s = ({}@<int> -> pre s - gone) + {x};
  n = (map[]@<int, int> -> pre n)[x := 1 + (0 -> if x in pre n then (pre n)[x] else 0)];
  check "counted" forall (k: int) (k in s => k in n) and (k in n => n[k] > 0);
  check "once" forall (k: int) k in n => n[k] < 3;
tel"""
SLIDE = """node slide(const n: int; s: int) returns (a: int^n);
let
  a[i] = if i = 0 then s else (-1 -> pre a[i - 1]);
  check "second" n > 1 => (true -> a[1] = pre s);
  check "blank" forall (i: int | 2 <= i and i < n) a[i] = -1;
tel"""
SUM = """node sum(const n: int; a: int^n) returns (c: int^n);
let c[i] = if i = 0 then a[0] else a[i] + c[i - 1];
  check "two" n >= 2 => c[1] = a[0] + a[1]; check "small" n >= 3 => c[2] <> 7;
tel"""


def cells(trace, name):
    return trace[name].tolist()


def test_sets_and_maps_run():
    trace = node(SEEN).run({"x": [3, 1, 3], "gone": ["{}", "{ 7,3 }", "{1}"]})
    assert cells(trace, "s") == ["{3}", "{1}", "{3}"] and cells(trace, "gone")[1] == "{3, 7}"
    assert cells(trace, "n") == ["map[3 := 1]", "map[1 := 1; 3 := 1]", "map[1 := 1; 3 := 2]"]


@pytest.mark.sampled
@pytest.mark.parametrize(("text", "steps"), [(SEEN, 3), (SLIDE, 3), (SUM, 1)])
@pytest.mark.parametrize("ending", ["csv", "json"])
def test_a_counterexample_fixes_the_sizes_and_replays(tmp_path, text, steps, ending):
    main = node(text)
    good, bad = main.prove(timeout=600).values()
    assert (good.verdict, bad.verdict, bad.counterexample.steps) == ("valid", "falsified", steps)
    bad.counterexample.save(tmp_path / f"cex.{ending}")
    assert [(v.name, v.step) for v in main.replay(tmp_path / f"cex.{ending}").violations] == [(bad.name, steps - 1)]


def test_arrays_of_unknown_size_run():
    assert cells(node(SLIDE).run({"n": [3] * 3, "s": [1, 2, 3]}), "a") == ["[1, -1, -1]", "[2, 1, -1]", "[3, 2, 1]"]
    assert cells(node(SUM).run({"n": [4], "a": ["[1, 2, 3, 4]"]}), "c") == ["[1, 3, 6, 10]"]
    assert cells(node(SUM).run({"n": [-1], "a": ["[]"]}), "c") == ["[]"]


def test_a_caller_gives_a_size_that_is_known_or_not():
    text = f"""const N: int; {SUM}
    node m(a: int^(N + 1); b: int^2) returns (x: int^(1 + N); y: int^2); let x = sum(N + 1, a); y = sum(2, b); tel"""
    trace = node(text).run({"N": [2], "a": ["[1, 1, 1]"], "b[0]": [4], "b[1]": [5]})
    assert (cells(trace, "x"), texts(trace, "y[1]")) == (["[1, 2, 3]"], "9")
    assert "must be int^N, but this is int^(N + 1)" in rejection(text.replace("sum(N + 1", "sum(N"))


def test_nested_values_are_read_as_they_are_shown():
    text = """const N: int; type C = enum { Red, Blue }; type R = struct { c: C; v: real^2 };
    node m(x: map<[C, bool], R^N>; t: [int, set<sint<3>>]) returns (y: map<[C, bool], R^N>); let y = x; tel"""
    value = "map[(Red, true) := [{c = Blue; v = [0.5, 1.0]}]; (Blue, false) := [{c = Red; v = [0.0, -2.0]}]]"
    trace = node(text).run({"N": [1], "x": [value], "t.%0": [1], "t.%1": ["{-4, 3}"]})
    assert (cells(trace, "y"), cells(trace, "t.%1")) == ([value], ["{-4, 3}"])


@pytest.mark.parametrize(
    ("cell", "says"),
    [("[1]", "2 parts here, not 1"), ("[1, 2, 3]", "only 2 parts"), ("[1, x]", "an integer"), ("[1, 2] 3", "its end")],
)
def test_a_bad_cell_is_refused_with_its_place(tmp_path, cell, says):
    (tmp_path / "in.csv").write_text(f'n,a\n2,"[0, 0]"\n2,"{cell}"\n')
    with pytest.raises(InputError, match=f"in.csv.*3.*`a`.*{says}"):
        node(SUM).replay(tmp_path / "in.csv")


def test_what_is_undefined_is_nil_and_not_zero():
    text = """const N: int; node m(p: map<int, int>; a: int^N) returns (x, y, z: int; s: set<int>; b: int^N; ok: bool);
    let x = p[1]; y = (p - {2})[2]; z = a[N]; s = pre {x}; b[i] = 6 div a[i];
    ok = forall (i: int | 0 <= i and i < N) b[i] > 0; tel"""
    trace = node(text).run(
        {"N": [2] * 3, "p": ["map[1 := 5; 2 := 6]", "map[]", "map[]"], "a": ["[0, 3]", "[0, -1]", "[1, 2]"]}
    )
    assert [texts(trace, name) for name in ("x", "y", "z", "s")] == [
        "5 nil nil",
        "nil nil nil",
        "nil nil nil",
        "nil {5} nil",
    ]
    assert (cells(trace, "b"), texts(trace, "ok")) == (["[nil, 2]", "[nil, -6]", "[6, 3]"], "nil f t")


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("p[k] = q[k]", "valid"),
        ("p[k] = p[k + 1]", "falsified"),
        ("not (k in p) => p[k] = 0", "falsified"),
        ("(p - {k})[k] = p[k]", "falsified"),
        ("N > 1 => b[0] = b[1]", "falsified"),
        ("N > 1 => d[0] = d[1]", "falsified"),
        ("p - {k} = p[k := 1] - {k}", "valid"),
        ("forall (i: int) i in e => e[i] = Red or e[i] = Blue", "valid"),
        ("exists (i: int) i > k and i mod 2 = 0", "valid"),
        ("exists (i: int) i > k and i < k + 1", "falsified"),
    ],
)
def test_each_undefined_cell_is_arbitrary_on_its_own(tmp_path, claim, verdict):
    main = node(f"""const N: int; type C = enum {{ Red, Blue }};
    node m(p: map<int, int>; e: map<int, C>; k: int) returns (q: map<int, int>; b, d: int^N);
    let q = p; b[i] = pre (i - i); d[i] = 1 div (i - i); check "p" {claim}; tel""")
    result = main.prove(timeout=600, confirm="never")["p"]
    assert result.verdict == verdict
    if result.counterexample:
        result.counterexample.save(tmp_path / "cex.csv")
        assert [found.name for found in main.replay(tmp_path / "cex.csv").violations] == ["p"]


@pytest.mark.parametrize(
    ("claim", "values"),
    [
        ("forall (i: int) i > x => i + 1 > 3", "f f t"),
        ("exists (i: int) 2 * i = x", "t f t"),
        ("exists (r: real) real(x) < r and r < 2.0", "t t f"),
        ("forall (i, j: int) 0 <= i and i < j and j <= x => i * j < 2", "t t f"),
        ("exists (i: int) true -> pre (i = x) and i = 1", "t f t"),
    ],
)
def test_a_run_decides_an_unbounded_quantifier(claim, values):
    claim = claim.replace("true -> ", "(true -> ") + ")" * ("->" in claim)
    assert texts(node(f"node m(x: int) returns (y: bool); let y = {claim}; tel").run({"x": [0, 1, 2]}), "y") == values


def test_a_quantifier_that_a_run_cannot_decide_stops_it_and_falsifies_nothing():
    text = 'node m(x: int) returns (y: bool); let y = forall (i: int) i * i >= 0; check "p" y => x > 0; tel'
    with pytest.raises(RunError, match="too many cases"):
        node(text).run(steps=1)
    results = prove_until(lambda found: "too many cases" in str(found.diagnostics), node(text), timeout=3)
    assert results["p"].verdict == "unknown"


def test_a_scalar_invariant_is_found_beside_tables():
    text = """node m(go: bool) returns (s: set<int>); var a, b: int;
    let a = 0 -> pre a + 1; b = 0 -> pre b + 2; s = ({}@<int> -> pre s) + (if go then {b - a} else {}@<int>);
    check "p" forall (k: int) k in s => k >= 0; tel"""
    assert verdicts(text, timeout=600) == {"p": "valid"}


@pytest.mark.slow
def test_an_imported_function_under_a_quantifier():
    text = """function imported f(x: int) returns (y: int);
    node m(a: int) returns (); let assert forall (i: int) f(i) > i; check "p" f(a + 1) > a; check "q" f(a) = 0; tel"""
    assert verdicts_of(prove_until(decided("p"), node(text), timeout=1)) == {"p": "valid", "q": "unknown"}


def test_a_certificate_checks():
    certificate = node(SEEN).prove("counted", certificate=True).certificate
    answers = subprocess.run(command("z3"), input=certificate, capture_output=True, text=True).stdout
    assert "(Int) Bool)" in certificate and answers.split() == ["unsat", "unsat"]


def test_what_cannot_hold_a_collection_says_so(tmp_path):
    (tmp_path / "m.lus").write_text(SEEN)
    for engine in ("numpy", "native"):
        with pytest.raises(UsageError, match="cannot hold a set"):
            node(SEEN).run(steps=1, engine=engine)
    assert "cannot hold" in lsim("emit", tmp_path / "m.lus", "--target", "c", code=3).stderr
    assert "no bound" in lsim("check", tmp_path / "m.lus", "--cost").stdout
    assert not json.loads(lsim("check", tmp_path / "m.lus", "--cost", "--json").stdout)["nodes"][0]["cost"][0][
        "is_bounded"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("text", [SEEN, SLIDE])
def test_random_inputs_and_tests(text):
    main = node(text)
    trace = main.run(steps=8, seed=3)
    assert main.run(trace) == trace == main.run(steps=8, seed=3)
    good, bad = main.test(traces=40, steps=12).values()
    assert (good.verdict, bad.verdict) == ("passed", "falsified")
    assert [found.name for found in main.run(bad.counterexample, check=True).violations] == [bad.name]


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("a[i] = a[i + 1];", "instantaneous cycle: a -> a"),
        ("a[i] = any { v: int | v > i };", "infinitely many"),
        ("a = 0^N; check a[0..1] = [1, 2];", "known size"),
        ("a = 0^N; check {1} in {{1}};", "cannot be the key"),
        ("a = 0^N; check {1}[1];", "a set has no cells"),
        ("a = 0^N; check forall (s: set<int>) s = s;", "cannot range over"),
        ("a = 0^(N div 2);", "give it a name"),
    ],
)
def test_what_has_no_meaning_is_refused(body, says):
    assert says in rejection(f"const N: int; node m() returns (a: int^N); let {body} tel", dialect="kind2-v3")


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(25))
def test_generated_programs_agree_with_python(seed):
    assert not disagreement(seed, proving=seed < 6)


@pytest.mark.slow
def test_a_program_can_be_shown_in_each_form(tmp_path):
    (tmp_path / "m.lus").write_text(SEEN)
    lsim("prove", "m.lus", "--report", "r.html", "--plot", "p.svg", "--explain", code=40, cwd=tmp_path)
    assert "map[" in (tmp_path / "r.html").read_text() and "map[" in (tmp_path / "p.svg").read_text()
    assert "{4}" in lsim("step", "m.lus", stdin='x=4 gone="{}"\n', cwd=tmp_path).stdout
    assert "digraph" in lustre_py.load(tmp_path / "m.lus").node().emit("dot")


def test_a_failure_is_found_through_an_array_that_its_own_cells_define():
    result = node("""node m(const n: int; b: bool^n) returns (); var c: int^n;
    let c[i] = (if b[i] then 1 else 0) + (if i = 0 then 0 else c[i - 1]);
    check "p" true -> (n > 0 => c[n - 1] < 2 or pre c[n - 1] < 2); tel""").prove(timeout=600)["p"]
    assert (result.counterexample.steps, result.undefined_values) == (2, [])


def test_a_guarded_pre_under_a_quantifier_gets_no_warning():
    text = "node m(s: set<int>) returns (); let check true -> forall (i: int) pre (i in s) => i in s; tel"
    assert warnings(text) == [] and len(warnings(text.replace("true -> ", ""))) == 1


@pytest.mark.parametrize(
    ("cell", "rows"),
    [
        ("i", [[0, 0, 0], [1, 1, 1], [2, 2, 2]]),
        ("i * j + i", [[0, 0, 0], [1, 2, 3], [2, 4, 6]]),
        ("if i = j then 1 else 0", [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ("i -> pre a[j][i] + 1", [[1, 2, 3]] * 3),
        ("if i = 0 or j = 0 then 1 else a[i - 1][j] + a[i][j - 1]", [[1, 1, 1], [1, 2, 3], [1, 3, 6]]),
        ("if j in s[i] then 1 else 0", [[0, 1, 0], [0, 0, 1], [0, 0, 0]]),
    ],
)
def test_a_cell_may_depend_on_an_outer_index(cell, rows):
    main = node(f"""const N: int; node m() returns (a: int^N^N; s: set<int>^N; c: int^N^N^N);
    let a[i][j] = {cell}; s[i] = {{i + 1}}; c[i][j][k] = a[i][j] + i * k; tel""")
    trace = main.run({"N": [3, 3]})
    assert cells(trace, "a")[1] == str(rows) and cells(trace, "s")[1] == "[{1}, {2}, {3}]"
    assert cells(trace, "c")[1] == str([[[v + i * k for k in range(3)] for v in row] for i, row in enumerate(rows)])


def test_a_quantifier_ranges_over_the_reals_between_doubles():
    main = node("""node m(x, z: real) returns (above, between: bool);
    let above = exists (r: real) r > x; between = exists (r: real) x < r and r < z; tel""")
    trace = main.run({"x": [1e20, 1.0, 1e308, 2.0], "z": [1e21, 1.0000000000000002, 1.7e308, 2.0]})
    assert (texts(trace, "above"), texts(trace, "between")) == ("t t t t", "t t t f")


@pytest.mark.parametrize(
    ("equation", "place"),
    [
        ("a = true^N; y = forall (i: int) i * i >= 0;", "2:21"),
        ("y = true; a[k] = forall (i: int) i * i >= k - k * k;", "2:15"),
    ],
)
def test_too_many_cases_names_the_place(equation, place):
    main = node(f"const N: int; node m() returns (y: bool; a: bool^N);\nlet {equation} tel")
    with pytest.raises(RunError, match="too many cases to try, at step 0") as caught:
        main.run({"N": [2]})
    assert caught.value.diagnostics[0].span.position == place


def test_empty_text_is_not_an_array_of_zeros():
    with pytest.raises(InputError, match="`a` has no value"):
        node(SUM).run({"n": [2, 2], "a": ["[1, 2]", ""]})


def test_each_output_of_external_code_follows_the_index():
    text = """const N: int; function imported h(x: int) returns (p, q: int);
    function one(x: int; first: bool) returns (y: int); var p, q: int;
    let p, q = h(x); y = if first then p else q; tel
    node m(c: bool) returns (a: int^N); let a[i] = one(i, c or i = 1); tel"""
    main = lustre_py.loads(text, externs={"h": lambda x: (10 + x, 20 + x)}).node()
    assert cells(main.run({"N": [3], "c": [False]}), "a") == ["[20, 11, 22]"]


@pytest.mark.parametrize(
    ("ports", "use"), [("(s: set<int>) returns (y: bool)", "h({x})"), ("(x: int) returns (s: set<int>)", "x in h(x)")]
)
def test_external_code_cannot_pass_a_collection(ports, use):
    text = f"function imported h{ports}; node m(x: int) returns (y: bool); let y = {use}; tel"
    with pytest.raises(RunError, match="cannot take or give a set"):
        lustre_py.loads(text, externs={"h": lambda _: 1}).node().run({"x": [1]})


CELLS = """const N: int; node imported o(x: int) returns (y: int);
node g(x: int) returns (y: int); let y = x + any@<int>; tel node h(x: int) returns (y: int); let y = x + o(0); tel
node m(x: int) returns (a: int^N); let {} tel"""


@pytest.mark.parametrize("cell", ["g(i)", "h(i)", "o(i)", "condact(i = x, o(0), 0)", "(restart g every i = x)(0)"])
def test_cells_that_differ_do_not_share_what_is_arbitrary(cell):
    assert "infinitely many" in rejection(CELLS.format(f"a[i] = {cell};"), dialect="kind2-v3")


@pytest.mark.parametrize(("equation", "count"), [("a[i] = any@<int>;", 1), ("a[i] = o(x);", 1), ("a = g(x)^N;", 0)])
def test_cells_that_share_what_is_arbitrary_get_a_warning(equation, count):
    assert sum("one value for all" in message for message in warnings(CELLS.format(equation))) == count


def test_a_contract_does_not_stand_in_for_calls_on_different_clocks():
    text = """const N: int;
    node g() returns (y: int); con guarantee y >= 0; noc let y = 0 -> pre y + 1; tel
    node m(x: int) returns (a: int^N); let a[i] = condact(i >= x, g(), 0);
    check "p" N > 1 and x = 0 => a[0] = a[1]; tel"""
    assert lustre_py.loads(text, compositional=True).node().prove("p", timeout=600)["p"].verdict == "falsified"


def test_a_function_of_equal_sets_is_never_falsified():
    text = """function imported f(s: set<int>) returns (y: int);
    node m(s: set<int>) returns (); let check "p" f(s + {1}) = f({1} + s); tel"""
    assert lustre_py.loads(text, dialect="kind2-v3").node("m").prove(timeout=1)["p"].verdict != "falsified"


@pytest.mark.sampled
@pytest.mark.parametrize("options", [{}, {"engines": ["kind"], "solver": "pysmt"}], ids=["portfolio", "pysmt"])
@pytest.mark.parametrize("type_", ["set<int>", "map<int, int>", "int^k", "set<Lamp>", "map<int, set<int>>"])
def test_a_function_gives_equal_results_for_equal_collections(type_, options):
    text = f"""type Lamp = enum {{ Red, Green }}; const k: int; function imported f(s: {type_}) returns (h: int);
    node m(a, b: {type_}) returns (); let assert k > 0;
      check "now" a = b => f(a) = f(b); check "later" true -> (a = pre b => f(a) = pre f(b)); check "any" f(a) = f(b);
    tel"""
    results = node(text).prove(timeout=600, confirm="always", **options)
    assert verdicts_of(results) == {"now": "valid", "later": "valid", "any": "falsified"}
    assert results["now"].confirmed and results["later"].confirmed


@pytest.mark.slow
def test_a_call_that_no_trace_can_record_blocks_only_the_properties_that_read_it():
    text = """function imported f(i: int) returns (o: int);
    node m(a: int) returns (ok: bool); let ok = exists (i: int) f(i) > a; check "reads" ok; check "free" a <> 7; tel"""
    assert verdicts_of(prove_until(decided("free"), node(text), timeout=1)) == {"reads": "unknown", "free": "falsified"}


def test_a_state_of_sets_that_can_repeat_is_no_dead_end_and_one_that_must_grow_is():
    def proof(assertion):
        text = f"""node m(x: subrange [0, 4] of int) returns (seen: set<int>);
        let seen = {{x}} -> pre seen + {{x}}; assert {assertion}; check "p" x in seen; tel"""
        return prove_until(lambda found: decided()(found) and found["p"].vacuity_depth is None, node(text))["p"]

    assert not proof("x > 0").vacuous and proof("true -> not (x in pre seen)").vacuous
