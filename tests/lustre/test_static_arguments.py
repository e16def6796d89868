"""A function is one function for each set of static arguments, and those are computed as the run computes."""

import pytest

from tests.support import expect, node, texts, verdicts, warnings

TYPES = """type small = subrange [0, 3] of int;
type large = subrange [2, 7] of int;
type even = subtype { v: int | v mod 2 = 0 };
type odd = subtype { v: int | v mod 2 = 1 };
type cold = { degrees: small };
type warm = { degrees: large };
"""
FUNCTIONS = {
    "imported": "function imported make<T>(k: int) returns (y: T);",
    "undefined": "function make<T>(k: int) returns (y: T); let tel",
    "chosen": "function make<T>(k: int) returns (y: T); con guarantee true; noc let y = choose@<T>; tel",
    "nested": """function imported inner<T>(k: int) returns (y: T);
        function make<T>(k: int) returns (y: T); con guarantee true; noc let y = inner@<T>(k); tel""",
}


@pytest.mark.sampled
@pytest.mark.parametrize("compositional", [False, True])
@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("one", "other", "part"),
    [("small", "large", ""), ("even", "odd", ""), ("small", "int", ""), ("cold", "warm", ".degrees")],
)
def test_constrained_type_arguments_give_different_functions(one, other, part, function, compositional):
    text = f"""{TYPES}{FUNCTIONS[function]}
    node top(k: int) returns ();
    let check "apart" make@<{one}>(k){part} = make@<{other}>(k){part};
        check "alike" make@<{one}>(k){part} = make@<{one}>(k + 1 - 1){part}; tel"""
    found = verdicts(node(text, compositional=compositional), "apart", "alike")
    assert found == {"apart": "falsified", "alike": "valid"}


def test_a_binding_for_one_variant():
    text = """function imported f<<const k: int>>(x: int) returns (y: int);
    node n(x: int) returns (a, b: int); let a = f<<1>>(x); b = f<<2>>(x); tel"""
    trace = node(text, externs={"f": lambda x: x, "f<<2>>": lambda x: -x}).run({"x": [3]})
    assert (texts(trace, "a"), texts(trace, "b")) == ("3", "-3")


CALLEES = """const third = 0.7 - 0.4;
type pair = { low: real; high: real };
node fixed(const k: real) returns (y: real); let y = k; tel
node passed(const k: real) returns (y: real); let y = fixed(k * 3.0) / 3.0; tel
node counted(const n: int) returns (y: real); let y = real(n); tel
node tested(const b: bool) returns (y: real); let y = if b then 1.0 else 0.0; tel
node field(const p: pair) returns (y: real); let y = p.high; tel
node static<<const k: real>>() returns (y: real); let y = k; tel
node relayed<<const k: real>>() returns (y: real); let y = static<<k>>(); tel
node alias = static<<0.7 - 0.4>>;
node same(x: real) returns (y: real); let y = x; tel
"""


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("call", "double", "exact"),
    [
        ("fixed(0.7 - 0.4)", 0.7 - 0.4, "0.3"),
        ("fixed(third) - fixed(0.3)", 0.7 - 0.4 - 0.3, "0.0"),
        ("passed(0.1)", 0.1 * 3.0 / 3.0, "0.1"),
        ("counted(floor((0.7 - 0.4) * 10.0))", 2.0, "3.0"),
        ("tested(third = 0.3)", 0.0, "1.0"),
        ("field(pair { low = 0.0; high = third })", 0.7 - 0.4, "0.3"),
        ("static<<0.7 - 0.4>>()", 0.7 - 0.4, "0.3"),
        ("relayed<<third>>()", 0.7 - 0.4, "0.3"),
        ("alias()", 0.7 - 0.4, "0.3"),
        ("condact(true, fixed(0.7 - 0.4), 0.0)", 0.7 - 0.4, "0.3"),
        ("condact<<same, 0.7 - 0.4>>(false, 1.0)", 0.7 - 0.4, "0.3"),
        ("map<<fixed, 2>>([0.5, third])[1]", 0.7 - 0.4, "0.3"),
        ("fixed(if third = 0.3 then 1.0 else x)", 5.0, "1.0"),
        ("fixed(0.0 * (-1.0))", -0.0, "0.0"),
        ("fixed(1.0e308 * 10.0 / 1.0e308)", float("inf"), "10.0"),
    ],
)
def test_constant_arguments_are_computed_in_the_arithmetic_at_hand(call, double, exact):
    text = f'{CALLEES}node top(x: real) returns (y: real); let y = {call}; check "p" y = {exact}; tel'
    expect(text, {"x": "5.0"}, {"y": repr(double)})
    assert verdicts(text, "p") == {"p": "valid"}


def test_a_constant_argument_of_an_imported_contract_is_rounded_too():
    text = """contract spec(const k: real) returns (y: real); let guarantee "g" y = k; tel
    node top() returns (y: real); (*@contract import spec(0.7 - 0.4) returns (y); *) let y = 0.3; tel"""
    assert verdicts(text) == {"spec::g": "valid"}
    assert verdicts(text, numbers="c")["spec::g"] == "falsified"


def test_static_arguments_that_round_alike_give_one_function():
    text = """function imported f<<const k: real>>(x: int) returns (y: int);
    node top(x: int) returns ();
    let check "p" f<<0.7 - 0.4>>(x) = f<<0.7 - 0.4>>(x + 1 - 1) and f<<1.0 / 2.0>>(x) = f<<0.5>>(x + 1 - 1); tel"""
    assert verdicts(text) == {"p": "valid"}


THREE = "floor((0.7 - 0.4) * 10.0)"  # 2 on doubles
SHAPED = """node sized(const n: int) returns (size, value: int); let size = red<<+, n>>(0, 1^n); value = n; tel
node static<<const n: int>>() returns (size, value: int); let size = red<<+, n>>(0, 1^n); value = n; tel
node outer<<const n: int>>() returns (size, value: int); var other: int; let size, other = sized(n + 0); value = n; tel
node chosen<<const n: int>>() returns (size, value: int); let size = with n = 3 then 3 else 2; value = n; tel
node user() returns (a, b: int); let a, b = sized(1); tel
"""


@pytest.mark.parametrize("call", ["sized(N)", "static<<N>>()", "outer<<N>>()", "chosen<<N>>()"])
def test_an_argument_that_shapes_an_instance_has_one_value_there(call):
    text = f'{SHAPED}node top(x: int) returns (a, b: int); let a, b = {call.replace("N", THREE)}; check "p" a = b; tel'
    expect(text, {"x": "0"}, {"a": "3", "b": "3"})
    assert verdicts(text, "p", numbers="c") == {"p": "valid"}
    assert any("doubles give another value" in message for message in warnings(text))


def test_and_so_in_an_imported_contract():
    text = f"""contract spec(const n: int) returns (y: int); let guarantee "g" red<<+, n>>(0, 1^n) = n; tel
    node top() returns (y: int); (*@contract import spec({THREE}) returns (y); *) let y = 0; tel"""
    assert verdicts(text, "spec::g", numbers="c") == {"spec::g": "valid"}


def test_the_guard_of_a_quantifier_is_no_shape():
    text = """const n = floor((0.1 + 0.2 - 0.3) * 1.0e17);
    node top() returns (); let check "p" forall (i: int) 0 <= i and i <= n => i = 0; tel"""
    assert verdicts(text) == {"p": "valid"}
    assert verdicts(text, "p", numbers="c") == {"p": "falsified"}


BY_VALUE = {
    "imported": "function imported f<<const k: real>>(x: int) returns (y: int);",
    "undefined": "function f<<const k: real>>(x: int) returns (y: int); let tel",
}


@pytest.mark.parametrize("function", BY_VALUE)
def test_static_arguments_are_compared_in_the_arithmetic_at_hand(function):
    text = f"""{BY_VALUE[function]} node top(x: int) returns ();
    let check "rounded" f<<0.3>>(x) = f<<0.1 + 0.2>>(x); check "zero" f<<0.0>>(x) = f<<1.0 - 1.0>>(x);
        check "other" f<<0.3>>(x) = f<<0.4>>(x); tel"""
    main = node(text)
    assert verdicts(main) == {"rounded": "valid", "zero": "valid", "other": "falsified"}
    assert verdicts(main, "rounded", numbers="c") == {"rounded": "falsified"}


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("other", "verdict"),
    [("subtype { w: int | w mod 2 = 0 }", "valid"), ("subtype { v: int | v mod 4 = 0 }", "falsified")],
)
def test_a_refinement_that_is_written_twice(function, other, verdict):
    text = f"""{TYPES}{FUNCTIONS[function]} type other = {other};
    node top(k: int) returns (); let check "p" make@<even>(k) = make@<other>(k); tel"""
    assert verdicts(text, "p") == {"p": verdict}


def test_one_that_reads_its_instance_is_another_in_each():
    text = """function imported make<<type T>>(k: int) returns (y: T);
    function above<<const n: int>>() returns (y: int); let y = make<<subtype { v: int | v > n }>>(0); tel
    node top() returns (); let check "p" above<<1>>() = above<<2>>(); tel"""
    assert verdicts(text, "p") == {"p": "falsified"}
