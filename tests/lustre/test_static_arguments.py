"""A function is one function for each set of static arguments, and those are computed as the run computes."""

import pytest

from tests.support import node, texts, verdicts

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
