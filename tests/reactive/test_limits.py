"""Large `.frp` programs work; past a limit, the error is clear and has a place."""

import sys

import pytest

from lustre_py import limits
from lustre_py.errors import LustreError, ProgramError, RunError
from lustre_py.includes import read_source
from lustre_py.lustre import deep_stack
from lustre_py.reactive.machine.base import Stuck
from tests.reactive.support import checked, run, steps_of

DEEP = 1_100  # past Python's usual stack, and each limit of its parser
ONE_STEP = {"x": [1]}
DOUBLE = "double Nil = Nil\ndouble (Cons a r) = Cons a (Cons a (double r))\n"


def value(expression, declarations=""):
    return f"{declarations}\nconst v = v :: delay (const v)\nnode main (x : Int)\n  output y = const ({expression})"


def signal(expression, declarations=""):
    return f"calculus rtfrp\n{declarations}\nnode main (x : Int)\n  output y = {expression}"


def numbered(line, count):
    return "".join(line.format(n=number, next=number + 1) + "\n" for number in range(count))


# Each gives 1.
NESTED = {
    "parentheses": lambda n: value("(" * n + "1" + ")" * n),
    "lambdas": lambda n: value("(" + "\\a -> " * n + "1)" + " 0" * n),
    "else": lambda n: value("0 + (" + "if head x == 9 then 0 else " * n + "1)"),
    "then": lambda n: value("if true then " * n + "1" + " else 0" * n),
    "conditions": lambda n: value("if " + "if " * n + "true" + " then true else false" * n + " then 1 else 0"),
    "cases": lambda n: value("case 1 of { 0 -> 0; _ -> " * n + "1" + " }" * n),
    "lets": lambda n: value("let a = 1 in " + "let a = a + 0 in " * n + "a"),
    "negations": lambda n: value("abs (" + "- " * n + "1)"),
    "streams": lambda n: value("head (" + "1 :: delay (" * n + "const 0" + ")" * n + ")"),
    "types": lambda n: value("1", "type T = " + "Maybe (" * n + "Int" + ")" * n),
    "parentheses in a pattern": lambda n: value("let " + "(" * n + "a" + ")" * n + " = 1 in a"),
    "delays": lambda n: signal("delay 1 (" * n + "x" + ")" * n),
    "continuations": lambda n: signal("let continue { k a = x } in " * n + "x until { Just 1 => k }"),
    "switches": lambda n: signal("x switch on a = Just 1 in " * n + "x"),
}
LONG = {
    "list": value("if [" + "1, " * 3_000 + "1] == [] then 0 else 1"),
    "sum": value("1" + " + 0" * 3_000),
    "clauses": value("f 1", numbered("f {n} = {n}", 2_000) + "f _ = 0"),
    "constructors": value(
        "f C1", "data T =\n" + numbered("  C{n} |", 5_000) + "  C\n" + numbered("f C{n} = {n}", 5_000) + "f C = 0"
    ),
    "tuple": value("let t = (" + "1, " * 10_000 + "1) in 1"),
    "definitions": value(f"f{DEEP} 1", "f0 a = a\n" + numbered("f{next} a = f{n} a", DEEP)),
    "lines": "node main (x : Int)\n  let a = x\n" + "  let a = a\n" * 2_000 + "  output y = a",
    "lines of signals": "calculus rtfrp\nnode main (x : Int)\n"
    + numbered("  let a{n} = delay 0 x", DEEP)
    + "  output y = x",
    "comments": value("{-" * 50_000 + "-}" * 50_000 + "1"),
    "digits": value(f"{'9' * 4_000} - {'9' * 3_999}8"),
    "string": value(f'if "{"a" * 500_000}" == "" then 0 else 1'),
    "recursion": value(
        "min 1 (size " + "(double " * 15 + "[1]" + ")" * 16, DOUBLE + "size [] = 0\nsize (Cons _ r) = 1 + size r"
    ),
    "equality of shared parts": value("let a = 1 in " + "let a = (a, a) in " * 60 + "if a == a then 1 else 0"),
}
COPIES = "signal s0 a = delay 0 a\n"
DOUBLING_TYPES = value("1", "f0 a = (a, a)\n" + numbered("f{next} a = f{n} (f{n} a)", 40))
TOO_MUCH = {
    "digits": (value("9" * 4_001), "more than 4,000 digits"),
    "exponent": (value("1e999999999"), "more than 4,000 digits"),
    "`::`": (value("1 :: " * 21_000 + "x"), "nested more than 20,000 deep"),
    "pattern": (value("1", "f [" + "_, " * 300 + "_] = 1"), "pattern is nested more than 200 deep"),
    "local recursion": (
        value("let f l = case l of { Nil -> 0; Cons _ r -> f r + " * 60 + "1" + "} in f [1]" * 60),
        "local recursive functions are nested more than 50 deep",
    ),
    "doubling types": (DOUBLING_TYPES, "types grow too large"),
    "doubling aliases": (
        value("1", "type T0 a = (a, a)\n" + numbered("type T{next} a = (T{n} (Maybe a), T{n} (List a))", 40)),
        "a type of more than 10,000 parts",
    ),
    "doubling outputs": (value("let a = 1 in " + "let a = (a, a) in " * 15 + "a"), "more than 10,000 parts"),
    "doubling copies": (signal("x", COPIES + numbered("signal s{next} a = s{n} (s{n} a)", 40)), "signals unroll"),
    "many small copies": (signal("x", COPIES + numbered("signal s{next} a = s{n} a", 200)), "signals unroll"),
    "signals in signals": (signal("let signal a = " * 200 + "x" + " in a" * 200), "signals of this node need"),
    "a ring of calls": (value("1", numbered("f{n} (Cons _ a) = f{next} a", 100) + "f100 a = f0 a"), "too intricate"),
}


def refusal(text):
    with pytest.raises(ProgramError) as raised:
        run(text, ONE_STEP)
    (fault,) = raised.value.diagnostics
    assert fault.span.start > 0
    return fault


@pytest.fixture
def small_stack(monkeypatch):
    monkeypatch.setattr(deep_stack, "_FRAMES", 5_000)


@pytest.mark.sampled
@pytest.mark.parametrize("kind", NESTED)
def test_deep_nesting_works(kind):
    assert run(NESTED[kind](DEEP), ONE_STEP) == {"y": [1]}


@pytest.mark.parametrize("kind", NESTED)
def test_nesting_past_the_limit_is_refused_where_it_is(kind, monkeypatch):
    monkeypatch.setattr(limits, "NESTING", 100)
    assert refusal(NESTED[kind](101)).message == "this is nested more than 100 deep"


@pytest.mark.sampled
@pytest.mark.parametrize("kind", LONG)
def test_long_programs_work(kind):
    assert run(LONG[kind], ONE_STEP) == {"y": [1]}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_past_a_limit_the_program_is_refused(kind, monkeypatch):
    for name in ("TYPE_STEPS", "SIGNAL_TERMS", "SIGNAL_VARIABLES", "CALL_CHAINS"):
        monkeypatch.setattr(limits, name, 3_000)
    text, says = TOO_MUCH[kind]
    assert says in refusal(text).message


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (value("big", "one = 1\nbig = 1" + " + 0" * 5_000), "big"),
        (value("[" + "1, " * 5_000 + "1]"), "output y"),
        (signal("big", "signal big = 1" + " + 0" * 5_000), "big"),
        (DOUBLING_TYPES, "f1"),
        (signal("x switch on a = Just 1 in " * 400 + "x"), "main"),
    ],
    ids=["definition", "line", "signal", "type", "translation"],
)
def test_what_overflows_the_stack_is_refused_at_its_definition(text, place, small_stack):
    fault = refusal(text)
    assert "too long, or nested too deeply" in fault.message
    assert fault.span.text.startswith(place)


def test_an_oversized_file_is_refused(tmp_path):
    (big := tmp_path / "big.frp").write_text(" " * (limits.SOURCE_BYTES + 1))
    with pytest.raises(LustreError, match="larger than 32 MiB"):
        read_source(str(big))
    with pytest.raises(ProgramError, match="larger than 32 MiB"):
        checked(f'include "{big.as_posix()}"')


STOPPED = {
    "deep recursion": (value("double (" * 20 + "[1]" + ")" * 20, DOUBLE), "calls are nested too deeply, at step 0"),
    "a heap that doubles": (
        "grow n = let a = delay (grow n) in let b = delay (grow n) in n :: delay (both (adv a) (adv b))\n"
        "both (a :: xs) (_ :: ys) = a :: delay (both (adv xs) (adv ys))\nnode main ()\n  output y = grow 0",
        "more than 1,000 cells are live",
    ),
    "signals that double": (
        "calculus rizzo\ngrow c = 0 :: ((\\_ -> both (grow c) (grow c)) |> wait c)\n"
        "both a b = head a :: ((\\_ -> both a b) |> sync (tail a) (tail b))\nnode main (x : Int)\n  output y = grow x",
        "more than 1,000 cells are live",
    ),
    "a number that squares": (
        "square n = n :: delay (square (n * n))\nnode main ()\n  output y = square 3",
        "a number has grown past 1,048,576 bits, at step 20",
    ),
}


@pytest.mark.parametrize("kind", STOPPED)
def test_a_run_that_outgrows_a_limit_stops(kind, small_stack, monkeypatch):
    monkeypatch.setattr(limits, "LIVE_CELLS", 1_000)
    text, says = STOPPED[kind]
    fault = steps_of(text, {"x": [1] * 30}).fault
    assert isinstance(fault, RunError)
    assert not isinstance(fault, Stuck)
    assert says in str(fault)


def test_a_number_that_python_will_not_spell_stops_the_run():
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(4_300)
    try:
        fault = steps_of(value("let a = 3 in " + "let a = a * a in " * 15 + "[a]"), ONE_STEP).fault
    finally:
        sys.set_int_max_str_digits(before)
    assert "more digits than" in str(fault)
