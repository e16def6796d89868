"""Heptagon's strings, and its variables that are named like constants."""

import pytest

import lustre_py
from tests.dialects.test_heptagon_files import loaded
from tests.support import expect, rejection, warnings

DEBUG = """open Iostream
type entry = { tag: string; level: int }
const greeting: string = "say \\"hi\\" (* *)"
const names: string^2 = ["low", "high"]
external unsafe fun log(string) returns ()
external unsafe fun logf(string; ...) returns ()
external fun length(string) returns (int)
unsafe fun note(label: string; v: int) returns (o: int) let () = printf(label, v); () = log(label); o = v tel
fun name_of(c: bool) returns (s: string) let s = if c then names[1] else "low" tel
fun is_short(s: string) returns (c: bool) let c = length(s) < 3 tel
"""
MAIN = """
unsafe node main(x: int) returns (y: int; high: bool) var e: entry; s: string; let
  e = { tag = greeting; level = x };
  () = logf("%d %d", x, y);
  s = "low" fby name_of(x > 1);
  y = 2 * note(e.tag, e.level);
  high = s = "high";
  --%PROPERTY high or s = names[0];
tel
"""


@pytest.mark.parametrize("files", [{"main_ept": DEBUG + MAIN}, {"debug_ept": DEBUG, "main_ept": "open Debug" + MAIN}])
def test_strings_inside_a_program_run_and_are_proved(tmp_path, files):
    main = loaded(tmp_path, **files).node()
    expect(main, {"x": "1 2 0"}, {"y": "2 4 0", "high": "f f t"})
    assert [result.verdict for result in main.prove().values()] == ["valid"]
    assert not {"s", "e.tag"} & set(main.run({"x": [1]}, show=["*"]).columns)


def test_a_node_that_needs_a_string_is_never_the_default(tmp_path):
    last = "fun tell(s: string; c: bool) returns () let () = assert(c) tel"
    program = loaded(tmp_path, main_ept=DEBUG + MAIN + last)
    proved = program.nodes_to_prove()
    assert [node.name for node in [program.node(), *program.roots(), *proved]] == ["main"] * 3
    assert ["`tell` is not checked" in w.message for w in program.unchecked_properties(proved, False)] == [True]


@pytest.mark.parametrize(
    ("node", "says", "line"), [("note", "`label`", 8), ("name_of", "`s`", 9), ("outer", "`length`", 10)]
)
def test_no_string_enters_or_leaves(tmp_path, node, says, line):
    program = loaded(tmp_path, main_ept=DEBUG + 'fun outer() returns (c: bool) let c = is_short("a") tel')
    with pytest.raises(lustre_py.ProgramError, match="a string") as refused:
        program.node(node)
    assert says in str(refused.value)
    assert refused.value.diagnostics[0].span.line == line


def test_a_program_may_have_a_type_string_of_its_own():
    expect("type string fun f(s: string) returns (o: string) let o = s tel", {"s": "1"}, {"o": "1"}, dialect="heptagon")


def test_a_string_is_no_number():
    assert "string" in rejection('fun f() returns (o: int) let o = "a" + 1 tel', dialect="heptagon")


@pytest.mark.parametrize(
    "node",
    [
        "node m(k: int) returns (o: int) let o = k + 1 tel",
        "node m(x: int) returns (o: int) var k: int; let k = x; o = k + 1 tel",
        "node m(x: int) returns (o, k: int) let k = x; o = k + 1 tel",
        "node m(x: int) returns (o: int) let do var k: int; in k = x; o = k + 1 done tel",
        "node m(x: int) returns (o: int) let automaton state A var k: int; do k = x; o = k + 1 end tel",
    ],
)
@pytest.mark.parametrize("opened", [False, True])
def test_a_variable_hides_a_constant_only_where_the_compiler_would_refuse(tmp_path, node, opened):
    for constant, meant, values in [("int = 5", "constant", "6 6"), ("float = 0.5", "variable", "2 3")]:
        declared = f"const k: {constant}\n"
        program = loaded(tmp_path, other_ept=declared, main_ept=("open Other " if opened else declared) + node)
        expect(program.node(), {program.node().inputs[0]: "1 2"}, {"o": values})
        assert {warning.message.split(" here")[0] for warning in program.warnings} == {f"`k` is the {meant}"}


def test_a_constant_is_hidden_only_in_scope_and_not_as_a_size(tmp_path):
    text = """open Other
      node m(c: bool) returns (o: int) let
        do var n: bool; a: int^n; in n = c; a = 7^n; o = if n then a[1] else Other.n done
      tel
      node outer(c: bool) returns (o: int) let do var n: bool; in n = c done; o = n * m(c) tel"""
    expect(loaded(tmp_path, other_ept="const n: int = 2", main_ept=text).node(), {"c": "t f"}, {"o": "14 4"})


def test_another_error_is_reported_alone():
    text = "const k: float = 0.5 node m(k: int) returns (o, p: int) let o = k + 1;\n p = true tel"
    with pytest.raises(lustre_py.ProgramError) as refused:
        lustre_py.loads(text, dialect="heptagon")
    assert [found.span.line for found in refused.value.diagnostics] == [2]


@pytest.mark.parametrize("dialect", ["v4", "v6", "kind2-v2", "kind2-v3", "jkind", "velus", "lustrec"])
def test_in_the_other_dialects_a_variable_hides_a_constant(dialect):
    text = """const i = 5; const o = 6; const v = 7;
      node m(i: int) returns (o, p: int); var v: int; let v = i + 1; o = v + 1; p = o + 1; tel"""
    expect(text, {"i": "0 1"}, {"p": "3 4"}, dialect=dialect)
    assert warnings(text, dialect=dialect) == []
