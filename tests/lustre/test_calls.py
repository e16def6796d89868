import math

import pytest

import lustre_py
from tests.support import ENGINES, expect, lsim, node, rejection, texts, verdicts

SUM = "node sum(x: int) returns (s: int); let s = x + (0 -> pre s); tel "


def test_condact_and_activate_hold_their_results_and_arguments_keep_the_callers_clock():
    text = (
        SUM
        + """node n(c: bool; x: int) returns (a, b, d: int);
    let a = condact(c, sum(0 -> pre x), -1); b = (activate sum every c initial default 9)(x);
        d = merge(c; (activate sum every c)(x); 0 when not c); tel"""
    )
    expect(text, {"c": "f t f t", "x": "1 2 3 4"}, {"a": "-1 1 1 4", "b": "9 2 2 6", "d": "0 2 0 6"})


def test_the_v6_form_of_condact():
    text = """function both(x: int) returns (y: int; big: bool); let y = x; big = x > 2; tel
    node held = Lustre::condact<<sum, -1>>;
    node n(c: bool; x: int) returns (a, b, d: int; e: bool; m: int^2);
    let a = condact<<sum, 7>>(c, 0 -> pre x); b = held(c, x); d, e = condact<<both, (5, true)>>(c, x);
        m = Lustre::map<<condact<<+, 0>>, 2>>([c, not c], [x, x], [1, 1]); tel"""
    outputs = {"a": "7 1 1 4", "b": "-1 2 2 6", "d": "5 2 2 4", "e": "t f f t", "m[0]": "0 3 3 5", "m[1]": "2 2 4 4"}
    expect(SUM + text, {"c": "f t f t", "x": "1 2 3 4"}, outputs)
    for call in ("condact<<sum, 0>>()", "condact<<sum, 0>>(x, x)", "condact<<sum, true>>(true, x)"):
        assert "must be" in rejection(f"{SUM} node n(x: int) returns (y: int); let y = {call}; tel")


def test_a_reset_reaches_a_nested_call_whose_clock_is_false():
    text = (
        SUM
        + """node slow(c: bool) returns (y: int); let y = merge c (true -> sum(1)) (false -> 0); tel
    node n(c, r: bool) returns (y, sampled: int);
    let y = (restart slow every r)(c); sampled = (activate sum every c initial default 0 restart every r)(1); tel"""
    )
    expect(text, {"c": "t t f t t", "r": "f f t f t"}, {"y": "1 2 0 1 1", "sampled": "1 2 2 3 1"})


def test_iterators():
    text = (
        SUM
        + """function next(a: int) returns (b, cell: int); let b = 2 * a; cell = a; tel
    function carry(a, x: int) returns (b, y: int); let b = a + x; y = b; tel
    node n(x: int) returns (p, m, r, v: int^3; top, total: int; few: bool);
    let top, p = fill<<next, 3>>(x); m = map<<sum; 3>>(p); total, r = fillred<<carry, 3>>(0, p); v = sum(p);
        few = boolred<<0, 1, 3>>(map<<Lustre::gt, 3>>(p, 3^3)); tel"""
    )
    expect(
        text,
        {"x": "1 2"},
        {"top": "8 16", "m[2]": "4 12", "v[2]": "4 12", "r[1]": "3 6", "total": "7 14", "few": "t f"},
    )


def test_static_parameters_recursion_and_aliases():
    text = """node repeat<<const k: int; type t; node f(a: t) returns (b: t)>>(x: t) returns (y: t);
    let y = with k = 0 then x else f(repeat<<k - 1, t, f>>(x)); tel
    node late(a: int) returns (b: int); let b = 0 fby a; tel
    node main = repeat<<2, int, late>>;"""
    expect(text, {"x": "1 2 3 4"}, {"y": "0 0 1 2"})
    endless = "node f<<const k: int>>() returns (y: int); let y = f<<k + 1>>(); tel node n = f<<0>>;"
    assert "static recursion of `f` does not end" in rejection(endless)


def test_types_and_sizes_are_inferred_and_const_inputs_give_sizes():
    text = """function last_of<<const k: int; type t>>(a: t^k) returns (y: t); let y = a[k - 1]; tel
    function ramp(const k: int) returns (a: int^k); let a[i] = i; tel
    node n() returns (y: int; b: bool); let y = last_of(ramp(5)); b = last_of([false, true]); tel"""
    expect(text, {}, {"y": "4", "b": "t"})


def test_packages_and_models():
    text = """model m needs type t; const step: t; provides node up(x: t) returns (y: t);
    body const hidden = step; node up(x: t) returns (y: t); let y = x + hidden; tel end
    package p = m(t = int, step = 3);
    node n %kind:main% (x: int) returns (y: int); let y = p::up(x); tel"""
    expect(text, {"x": "1"}, {"y": "4"})
    assert "does not provide `hidden`" in rejection(text.replace("p::up(x)", "p::hidden"))


def test_the_maths_library_is_built_in():
    text = """extern function sin(x: real) returns (y: real); function imported pow(a, b: real) returns (y: real);
    node n(x: real) returns (y: real); let y = pow(sin(x), 2.0); tel"""
    expect(text, {"x": "0.5"}, {"y": repr(math.pow(math.sin(0.5), 2))})


EXTERNAL = """function split(x: int) returns (q, r: int); node imported tally(x: int) returns (k: int);
node n(c: bool; x: int) returns (q, r, k: int); let q, r = split(pre x); k = condact(c, tally(x), 0); tel"""
CODE = """
def split(x):
    return divmod(10, x)

class tally:
    total = 0
    def __call__(self, x):
        self.total += x
        return self.total
"""


def test_bound_code_runs_only_on_its_ticks_never_sees_nil_and_keeps_state_per_trace():
    bindings = {}
    exec(CODE, bindings)
    expect(EXTERNAL, {"c": "t f t", "x": "3 4 5"}, {"q": "nil 3 2", "r": "nil 1 2", "k": "3 3 8"}, externs=bindings)


@pytest.mark.parametrize("engine", ENGINES)
def test_unbound_or_failing_code_is_a_clear_error(engine):
    with pytest.raises(lustre_py.RunError, match=r"1:10: error: external `split` has no code"):
        node(EXTERNAL).run(engine=engine, show=["q"])
    with pytest.raises(lustre_py.RunError, match="returned 1 values, not 2"):
        node(EXTERNAL, externs={"split": abs}).run(engine=engine, show=["q"])


def test_the_extern_flag(write):
    done = lsim(
        "run",
        write("n.lus", EXTERNAL),
        "--extern",
        write("code.py", CODE),
        "--input",
        "-",
        "--format",
        "csv",
        stdin="c,x\nt,3\nt,4\n",
    )
    assert done.stdout.splitlines()[-1] == "1,true,4,3,1,7"


def test_in_proofs_functions_are_functions_and_nodes_are_free():
    text = """type t; function f(x: t) returns (y: int); node imported g(x: t) returns (y: int);
    node n(const a: t; b: t) returns (y: int); let y = f(b);
      check "equal" a = b => f(a) = f(b); check "stays" true -> f(a) = pre f(a);
      check "twice" g(a) = g(a); check "free" a = b => g(a) = g(b); check "seven" y <> 7; tel"""
    assert verdicts(text) == {
        "equal": "valid",
        "stays": "valid",
        "twice": "falsified",
        "free": "falsified",
        "seven": "falsified",
    }
    assert texts(node(text).run(node(text).prove("seven")["seven"].counterexample), "y") == "7"
