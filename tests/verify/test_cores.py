"""Cores and cut sets of written programs."""

import pytest

import lustre_py
from benchmarks.cores import faults_of
from lustre_py.cli.showing.verdicts import as_record
from lustre_py.verify.analyses.cores import analysis
from lustre_py.verify.budget import Budget
from tests.patience import prove_until
from tests.support import ROOT, node


def main(body, local="a, b: int", before=""):
    return f"{before}\nnode main(x: int; c: bool) returns (y: int); var {local}; let\n{body}\ntel"


def core(text, *names, **options):
    (result,) = node(text).prove(*names, core=True, solver="z3", **options).values()
    assert result.verdict == "valid"
    assert result.core_minimal
    return [element.text for element in result.core]


def warned(text, *names):
    return [found.message for found in node(text).prove(*names, core=True, solver="z3").diagnostics]


POSITIVE = "node f(i: int) returns (o: int); let assert i > 0; o = i; tel"
CASES = {
    "shared operations": (main("a = x * 0; b = x * 0; y = b; check y = 0;"), ["b = x * 0", "y = b"]),
    "shared registers": (
        main("a = x; b = x; y = 0 -> pre a - pre b; check y = 0;"),
        ["a = x", "b = x", "y = 0 -> pre a - pre b"],
    ),
    "an assertion needs its call": (
        main("a = f(x); b = 0; y = x; check y > 0;", before=POSITIVE),
        ["assert i > 0", "a = f(x)", "y = x"],
    ),
    "a property needs its call": (
        main("a = 1; b = 2; y = f(a);", before=POSITIVE.replace("assert", "check")),
        ["a = 1", "y = f(a)"],
    ),
    "one state only": (
        main(
            "automaton state A do y = 1; a = 1; until c then B state B do y = 2; a = 0; done end;"
            "b = 0; check a = 1 => y = 1;"
        ),
        ["y = 1", "a = 0"],
    ),
    "a free enum stays in its type": (
        main("a = P; y = if a = P or a = Q then 1 else 0; check y = 1;", "a: e", "type e = enum {P, Q};"),
        ["y = if a = P or a = Q then 1 else 0"],
    ),
    "a guarantee": (
        main(
            "a = g(x); b = 0; y = a; check y > 0;",
            before="node imported g(i: int) returns (o: int); (*@contract guarantee o > 1; guarantee o <> 7; *)",
        ),
        ["guarantee o > 1", "a = g(x)", "y = a"],
    ),
    "a late failure": (
        main("a = 0 -> pre a + 1; b = 0; y = if a > 40 then b else 0; check y = 0;"),
        ["b = 0", "y = if a > 40 then b else 0"],
    ),
    "listed": (main("a = 1; b = 2; y = a; check y > 0;\n--%IVC a, b;"), ["a = 1"]),
    "a listing in a comment": (main("a = 1; b = 2; y = a; check y > 0; (* --%IVC b; *)"), ["a = 1", "y = a"]),
    "a set": (
        main("s = {1}; a = 0; y = if 1 in s then 1 else 0; check y = 1;", "a: int; s: set<int>"),
        ["s = {1}", "y = if 1 in s then 1 else 0"],
    ),
    "a maths function": (
        main(
            "r = sin(real(x)); s = 0.0; y = 0; check r <= 1.0;",
            "r, s: real",
            "function sin(a: real) returns (b: real);",
        ),
        ["r = sin(real(x))"],
    ),
}


@pytest.mark.sampled
@pytest.mark.parametrize(("text", "expected"), CASES.values(), ids=CASES)
def test_core(text, expected):
    assert core(text) == expected


def test_a_core_that_needs_lemmas_passes_the_rewriting_check_and_wrong_ones_do_not():
    text = main("a = 0 -> pre a + 2;\nb = 0 -> pre b + x;\ny = 0 -> pre y + pre a;\nassert x > 0;\ncheck y >= 0;")
    record = as_record("", *node(text).prove(core=True, solver="z3").values())
    assert [element["line"] for element in record["core"]] == [3, 5]
    assert faults_of(text, record, 600) == ([], 0)
    assert faults_of(text, record | {"core": record["core"][:1]}, 600)[0] == ["not sufficient"]
    padded = [*record["core"], {"line": 6, "text": "assert x > 0"}]
    assert faults_of(text, record | {"core": padded}, 600)[0] == ["line 6 is not needed"]


def test_without_time_a_core_is_sufficient_and_not_called_minimal(monkeypatch):
    monkeypatch.setattr(Budget, "at_least", lambda _self, _seconds: Budget(0, grace=600))
    (result,) = node(main("a = 1; b = 2; y = if c then a else a + 0 * b; check y > 0;")).prove(core=True).values()
    assert not result.core_minimal
    assert {"a = 1", "y = if c then a else a + 0 * b"} <= {element.text for element in result.core}


def test_a_call_under_a_quantifier_keeps_its_equations():
    before = "function f(i: int) returns (o: int); let o = 1; tel"
    text = main("a = 0; b = 0; y = 0; ok = exists (i: int) f(i) = i; check ok;", "a, b: int; ok: bool", before)
    (result,) = prove_until(lambda found: len(found["ok"].core or ()) == 2, node(text), core=True, timeout=5).values()
    assert ([e.text for e in result.core], result.core_minimal) == (["o = 1", "ok = exists (i: int) f(i) = i"], False)


def test_the_engines_can_replay_the_removal_of_a_call_whose_clock_never_ticks():
    before = "node f(i: int) returns (o: int); let o = i; check i > 0; tel"
    text = main("s = {1}; y = condact(1 in s and not (1 in s), f(x), 0);", "s: set<int>", before)
    assert core(text) == ["y = condact(1 in s and not (1 in s), f(x), 0)"]


def test_a_compositional_core_names_the_contract():
    before = "node g(i: int) returns (o: int); (*@contract weakly guarantee o > 0; *) let o = 1; tel"
    results = node(main("a = g(x); b = 0; y = a; check y > 0;", before=before), compositional=True)
    (result,) = results.prove(core=True, cut_sets=True).values()
    assert [element.kind for element in result.core] == ["guarantee", "equation", "equation"]
    assert [[e.text for e in cut.elements] for cut in result.cut_sets] == [["weakly guarantee o > 0"]]


def test_warnings():
    rest, local = "a = 0 -> pre a + 1; y = x; ", "a: int; ok: bool"
    assert warned(main(rest + "ok = c or not c; --%PROPERTY ok;", local)) == ["`ok` needs no equation but its own"]
    assert warned(main(rest + 'ok = c; assert x > 1; check "p" x > 0;', local)) == ["`p` needs no equation"]
    assert warned(main(rest + "ok = true -> (a < 0 => c);", local), "ok") == ["the left of `=>` in `ok` is unreachable"]
    nested = main(rest + 'ok = c; check "p" (a > 0 and a < 1 => c) and (c => y = x);', local)
    assert warned(nested) == ["the left of `=>` in `p` is unreachable"]
    assert warned(main(rest + "ok = a > 30 => y = x;", local), "ok") == []


@pytest.mark.parametrize(("annotation", "message"), [("--%IVC nope;", "no flow of"), ("--%IVC a b", "takes names")])
def test_a_wrong_listing_is_a_located_error(annotation, message):
    with pytest.raises(lustre_py.ProgramError, match=message) as caught:
        core(main(f"a = 1; b = 2; y = a; check y > 0;\n{annotation}"))
    assert caught.value.diagnostics[0].span.line == 4


def test_what_has_no_core_is_refused():
    with pytest.raises(lustre_py.UsageError, match="not a Lustre node"):
        lustre_py.load(ROOT / "nodes" / "counter.frp").node().prove(core=True)


@pytest.mark.parametrize(
    ("callee", "call"), [(POSITIVE, "_ = f(x)"), ("node f(i: int) returns (); let assert i > 0; tel", "() = f(x)")]
)
def test_an_equation_that_defines_no_flow_is_needed_for_its_call(callee, call):
    assert core(main(f"a = 0; b = 0; {call}; y = x; check y > 0;", before=callee)) == ["assert i > 0", call, "y = x"]


@pytest.mark.parametrize("clause", ["mode m (require true; ensure y = 1;);", "import Spec(x) returns (y);"])
def test_weakly_gets_a_warning_where_it_is_ignored(clause):
    spec = "contract Spec(x: int) returns (y: int); let guarantee y = 1; tel"
    text = f"{spec} node main(x: int) returns (y: int); (*@contract weakly {clause} *) let y = 1; tel"
    assert [warning.message for warning in lustre_py.loads(text).warnings] == ["`weakly` is ignored here"]


def test_ctrl_c_before_a_search_keeps_the_verdicts(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(analysis, "Judge", interrupt)
    results = node(main("a = 1; b = 2; y = a; check y > 0;")).prove(core=True, solver="z3")
    assert results.interrupted
    assert [(result.verdict, result.core) for result in results.values()] == [("valid", None)]


def cores_of(text, **options):
    results = node(text).prove(core=True, timeout=600, **options)
    assert all(result.core_minimal for result in results.values())
    return {name.partition("@")[0]: [element.text for element in result.core] for name, result in results.items()}


@pytest.mark.parametrize("numbers", ["exact", "c"])
def test_the_core_of_a_fault_has_what_rules_it_out_and_not_what_shows_it(numbers):
    text = """node m(x, k: int8) returns (z: int8); var d, y: int8;
    let assert k > int8(0); assert k < int8(9); assert x <> int8(3); d = k - int8(9); y = x mod d; z = y; tel"""
    found = cores_of(text, faults=True, numbers=numbers)
    assert found["nonzero_divisor"] == ["assert k < int8(9)", "d = k - int8(9)", "y = x mod d"]
    assert found["d.no_wrap"] == ["assert k > int8(0)", "d = k - int8(9)"]


def test_a_core_on_doubles_has_what_only_doubles_need():
    text = """node m(x: real) returns (y, z: real);
    let assert 0.0 <= x; assert x <= 100.0; y = x + 1.0; z = y * 2.0; check "p" y > x; tel"""
    assert cores_of(text) == {"p": ["y = x + 1.0"]}
    assert cores_of(text, numbers="c") == {"p": ["assert 0.0 <= x", "assert x <= 100.0", "y = x + 1.0"]}


def test_the_core_of_an_overflow():
    text = """node m(x, w: int) returns (y: int); var c: int;
    let assert w > 0; c = if x < 0 then 0 else if x > 9 then 9 else x; y = c * c * 1000; tel"""
    (core,) = cores_of(text, faults=True, numbers="c").values()
    assert core == ["c = if x < 0 then 0 else if x > 9 then 9 else x", "y = c * c * 1000"]


@pytest.mark.parametrize(("options", "name"), [({"faults": True}, "nonzero_divisor"), ({"numbers": "c"}, "p")])
def test_cut_sets_of_faults_and_on_doubles(options, name):
    text = """node m(x: real; d: int) returns (y: real; q: int);
    (*@contract weakly assume d > 0; weakly assume -9.0 < x and x < 9.0; *)
    let y = x + 1.0; q = 7 div d; check "p" y > x; tel"""
    results = node(text).prove(cut_sets=True, timeout=600, **options)
    (result,) = [result for result in results.values() if result.name.partition("@")[0] == name]
    (cut,) = result.cut_sets
    assert [e.text for e in cut.elements] == [f"weakly assume {'-9.0 < x and x < 9.0' if name == 'p' else 'd > 0'}"]
    assert result.cut_sets_complete and cut.counterexample.steps == 1


def test_removing_an_equation_does_not_make_its_flow_finite():
    text = """node m(x: real) returns (y, z: real);
    let assert 0.0 <= x and x <= 9.0; y = x * 2.0; z = 0.0 * y; check "p" z = 0.0; tel"""
    assert cores_of(text, numbers="c") == {"p": ["assert 0.0 <= x and x <= 9.0", "y = x * 2.0", "z = 0.0 * y"]}


def test_removing_an_equation_does_not_hide_the_nil_that_lifts_an_assertion():
    text = """node m(d: int) returns (q: int); let assert d <> 0; q = 9 div d; assert q > 0; check "p" q >= 0; tel"""
    assert cores_of(text) == {"p": ["assert d <> 0", "assert q > 0"]}
