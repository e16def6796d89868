"""A module computes what the interpreter does, and compilers have nothing to say of it."""

import shutil

import pytest

import lustre_py
from tests.module import generated
from tests.module.harness import Trial, agreeing_steps, complaints, outputs_of
from tests.module.programs import PROGRAMS
from tests.support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
COMPILERS = [name for name in ("gcc", "clang", "g++") if shutil.which(name)]


def module_of(text, tunable=(), properties=(), **options):
    return lustre_py.loads(text, **options).node().c_module(tunable=tunable, properties=properties)


@pytest.mark.sampled
@pytest.mark.parametrize("name", PROGRAMS)
def test_each_construct_keeps_its_structure_and_its_meaning(name):
    module = module_of(PROGRAMS[name])
    assert module.warnings == [] and agreeing_steps(module, runs=4) >= 12
    assert complaints(module, COMPILERS) == ""


@pytest.mark.parametrize("real", ["double", "float32"])
def test_generated_programs(sample, real):
    assert generated.check(range(sample(30)), real)["steps"] > sample(600)


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["stopwatch.lus", "multirate.lus", "oven_loop.lus", "counter.frp", "thermostat.frp"])
def test_shipped_examples_with_their_monitors(name):
    node = lustre_py.load(ROOT / "nodes" / name).node()
    module = node.c_module(properties=["*"] if node.properties else [])
    assert agreeing_steps(module) >= 24 and complaints(module, COMPILERS) == ""


def test_integer_division_follows_the_flag():
    text = "node n(a, b: int) returns (q, r: int); let q = a div b; r = a mod b; tel"
    rows = [{"a": a, "b": b} for a in (-7, 7, 0) for b in (-2, 2, 0, -1)]
    for rule in ("euclid", "trunc"):
        assert agreeing_steps(module_of(text, int_div=rule), rows=rows) == len(rows)


def test_an_overflow_is_reported_and_is_never_undefined():
    module = module_of("node n(x: int) returns (y: int); let y = x * (3 -> pre y); tel")
    statuses = [line.split()[0] for line in outputs_of([Trial(module, rows=[{"x": 10**9}] * 5)])[0]]
    assert statuses == ["0", "0", "3", "3", "3"]


def test_an_input_outside_its_subrange_changes_nothing():
    module = module_of("node n(x: subrange [1, 9] of int) returns (y: int); let y = x fby x; tel")
    lines = outputs_of([Trial(module, rows=[{"x": x} for x in (3, 10, 0, 5)])])[0]
    assert [line.split()[0] for line in lines] == ["0", "4", "4", "0"] and lines[-1] == "0 3"


def test_a_nil_clock_is_reported():
    module = module_of(
        "node n(c: bool; x: int) returns (y: int); var d: bool; let d = pre c; y = current (x when d); tel"
    )
    assert outputs_of([Trial(module, rows=[{"c": True, "x": 1}])])[0][0].startswith("2 ")


def test_tunables_and_monitors_reach_callees():
    text = """
        const K = 2.5; const N = 3; const TABLE = [1.0, 2.0]; const TWICE = 2.0 * K;
        node gain(x: real) returns (y: real); let y = TWICE * x + TABLE[1]; check "bounded" y < 9.0; tel
        node n(x: real; const c: int) returns (a, b: real; m: int);
        let a = gain(x); b = gain(-x); m = N + c fby m; check "ordered" a <= b; tel"""
    module = module_of(text, ["K", "N", "TABLE"], ["*"])
    assert module.defaults == {"K": 2.5, "N": 3, "TABLE[0]": 1, "TABLE[1]": 2} and module.warnings == []
    assert sorted(len(monitor.claims) for monitor in module.monitors) == [1, 2]
    assert agreeing_steps(module, runs=6) > 48 and complaints(module, COMPILERS) == ""


def test_imported_code_is_called_on_its_clock_and_never_with_a_nil():
    text = """
        extern function twice(x: int^2) returns (y: int);
        node imported sum(x: int) returns (s: int);
        node n(x: int; c, r: bool) returns (y, s: int);
        let y = twice([pre x, x]); s = merge(c; (restart sum every r when c)(x when c); 0 when not c); tel"""
    supplied = """
        void n_extern_twice(const int64_t x[2], int64_t *y) { printf("called "); *y = x[0] + x[1]; }
        void n_instance_reset_sum(void **self) { *self = 0; }
        void n_instance_step_sum(void **self, int64_t x, int64_t *s) { *s = (int64_t)*self + x; *self = (void *)*s; }
    """
    rows = [{"x": x, "c": c, "r": r} for x, c, r in [(1, 1, 0), (2, 0, 0), (3, 1, 0), (4, 1, 1)]]
    lines = outputs_of([Trial(module_of(text), rows=rows, extra=supplied)])[0]
    assert lines == ["0 nil 1", "called 0 3 0", "called 0 5 4", "called 0 7 4"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("node n(x: int) returns (y: int); let y = any { v: int | v > x }; tel", "an `any`"),
        ("node n(x: uint<5>) returns (y: uint<5>); let y = x + (x fby y); tel", "a width that C lacks"),
    ],
)
def test_what_has_no_structure_in_c_is_one_function(text, reason):
    module = module_of(text)
    assert reason in module.warnings[0].message and agreeing_steps(module) >= 24


@pytest.mark.parametrize(
    ("text", "x"),
    [
        (
            "function f(a, b: int) returns (p: int); let p = a * b; tel "
            "node n(x: int) returns (y: int); let y = f(x, 9); tel",
            10**17,
        ),
        ("node n(x: int) returns (y: int^2); let y = [1, 10000000000] * x^2; tel", 3),
        ("node n(x: int) returns (y: int); let y = x * (x div 1000000000); tel", -5 * 10**12),
        (
            "function f(x: int) returns (a, b: int); let a = x; b = x * x; tel "
            "node n(x: int) returns (y: int); let y, _ = f(x); tel",
            2**50,
        ),
    ],
)
def test_a_product_overflows_only_if_it_is_needed_and_too_large(text, x):
    assert agreeing_steps(module_of(text), rows=[{"x": x}]) == 1


def test_each_tunable_has_the_value_of_its_own_declaration():
    text = """const K = 7; const Z = -0.0;
        function f<<const n: int>>(x: int) returns (y: int); const K = n * 2; let y = K * x; tel
        node n(x: int) returns (a, b, c: int; z: real); let a = K * x; b = f<<1>>(x); c = f<<5>>(x); z = Z; tel"""
    assert module_of(text, ["K"]).defaults == {"K": 7}
    assert module_of(text, ["f.K"]).defaults == {"f#1.K": 2, "f#2.K": 10}
    assert "-0.0, /* Z */" in module_of(text, ["Z"]).files["n.c"]
    with pytest.raises(lustre_py.ProgramError, match="`J` has no value to start from"):
        module_of("const J = 9223372036854775808; node n(x: int) returns (y: bool); let y = x < J; tel", ["J"])
