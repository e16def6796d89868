"""`--faults`: which places get a property, and when one fails."""

import itertools
import json
import random
import re

import pytest

import lustre_py
from lustre_py.flat.faults import claims
from lustre_py.lustre.activation.literals import switched
from lustre_py.sim.kernel import build_kernel
from lustre_py.sim.scalar import ScalarRun
from lustre_py.traces.table import NIL
from tests.patience import prove_until, searched
from tests.support import lsim, node, texts


def faults(body, inputs="x, d: int; c: bool", outputs="y: int", numbers="exact", before=""):
    """The verdicts, by names without their positions."""
    results = node(f"{before}node m({inputs}) returns ({outputs}); {body} tel").prove(faults=True, numbers=numbers)
    return {re.sub(r"@.*", "", name): result.verdict for name, result in results.items()}


@pytest.mark.sampled
@pytest.mark.parametrize("numbers", ["exact", "c"])
@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("let y = x div d;", "falsified"),
        ("let y = if d > 0 then x div d else 0;", "valid"),
        ("let y = if d >= 0 then x mod d else 0;", "falsified"),
        ("let y = if d <> 0 and x div d > 1 then 1 else 0;", "valid"),
        ("let y = if x div d > 1 or d = 0 then 1 else 0;", "valid"),
        ("let assert d > 2; y = x div d;", "valid"),
        ("let assert c => d > 2; y = merge c (true -> (x when c) div (d when c)) (false -> 0);", "valid"),
        ("var unread: int; let unread = x div d; y = 0;", "valid"),
        ("let y = 0 -> if pre d = 0 then 0 else pre (x div d);", "valid"),
        ("let y = 0 -> if d = 0 then 0 else pre (x div d);", "falsified"),
        ("let y = 0; assert x div d > 0;", "falsified"),
        ("var k: bool; let k = x div d > 0; y = merge k (true -> 1) (false -> 0);", "falsified"),
    ],
)
def test_a_division_fails_only_where_its_nil_is_seen(body, verdict, numbers):
    assert faults(body, numbers=numbers) == {"nonzero_divisor": verdict}


def test_two_nils_do_not_shield_each_other():
    results = node("node m(d: int) returns (y: bool); let y = 1 div d > 5 and 2 div d > 5; tel").prove(faults=True)
    assert [(r.name, r.verdict, r.kind) for r in results.values()] == [
        ("nonzero_divisor@1:43", "falsified", "fault"),
        ("nonzero_divisor@1:59", "falsified", "fault"),
    ]


def test_indices_and_first_values():
    assert faults("let y = [4, 5, 6][x mod 3];") == {"index_in_range": "valid"}
    assert faults("let y = [4, 5, 6][x mod 4];") == {"index_in_range": "falsified"}
    assert faults("let y = 0 -> pre x;") == {}
    assert faults("let y = 0 -> pre pre x;") == {"initialised": "falsified"}
    assert faults("let assert c -> true; y = current (x when c);") == {"initialised": "valid"}


def test_each_instance_has_its_own():
    callee = "function f(a: int) returns (b: int); let b = 10 div a; tel "
    found = faults("let y = f(2) + f(d);", before=callee)
    assert found == {"f#1.nonzero_divisor": "valid", "f#2.nonzero_divisor": "falsified"}


@pytest.mark.parametrize("sort", ["int8", "uint8"])
@pytest.mark.parametrize("expression", ["a + b", "a - b", "a * b", "-a", "int8(a)", "uint8(a)", "uint16(a)"])
def test_a_wrap_is_raised_just_where_the_result_differs_from_the_true_one(sort, expression):
    target = cast[1] if (cast := re.match(r"(\w+)\(", expression)) else sort
    step = claims.with_faults(
        node(f"node m(a, b: {sort}) returns (y: {target}); let y = {expression}; tel").step, False
    )
    run = ScalarRun(build_kernel(step, step.outputs + [claim.flow for claim in step.properties]))
    low = -128 if sort == "int8" else 0
    for a, b in itertools.product(
        [low + n for n in (0, 1, 2, 11, 16, 64, 117, 126, 127, 128, 129, 140, 254, 255)], repeat=2
    ):
        y, *holds = run.step([a, b])
        assert all(holds) == (y == eval(expression, {"a": a, "b": b, target: int})), (a, b)


def test_wraps_and_casts_can_be_guarded():
    assert faults("let y = if a < uint8(255) then a + uint8(1) else a;", "a: uint8", "y: uint8") == {
        "y.no_wrap": "valid"
    }
    assert faults("let y = a div b;", "a, b: int8", "y: int8")["y.no_wrap"] == "falsified"
    assert faults("let y = int8(x);", outputs="y: int8") == {"y.cast_in_range": "falsified"}
    assert faults("let y = int8(x mod 128);", outputs="y: int8") == {"y.cast_in_range": "valid"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("let y = x + z;", {"y.finite": "falsified"}),
        ("let y = x / 2.0 + z / 2.0;", {"y.finite": "valid"}),
        ("let y = 0.0 -> pre y + 1.0;", {"y.finite": "valid"}),
        ("let y = 1.0 -> pre y * 2.0;", {"y.finite": "falsified"}),
        ("let y = if z > 0.0 then 1.0 / z else 0.0;", {"y.finite": "falsified", "nonzero_divisor": "valid"}),
        ("let y = if z >= 1.0 then x / z else 0.0;", {"y.finite": "valid", "nonzero_divisor": "valid"}),
        ("let y = sqrt(x);", {"y.finite": "falsified"}),
        ("let y = if x >= 0.0 then sqrt(x) else 0.0;", {"y.finite": "valid"}),
        ("let y = real(floor(x));", {"y.finite": "valid", "y.cast_of_finite": "valid", "y.no_overflow": "falsified"}),
    ],
)
def test_infinities_and_nans(body, expected):
    assert faults(body, "x, z: real", "y: real", "c", "function imported sqrt(x: real) returns (y: real); ") == expected


def test_the_c_checks_its_limits_even_in_a_branch_that_is_not_taken():
    assert faults("let y = if 0 < x and x < 9 then x * x else 0;", numbers="c") == {"x.no_overflow": "falsified"}
    assert faults("let assert 0 < x and x < 9; y = x * x;", numbers="c") == {"x.no_overflow": "valid"}


def test_a_counter_is_safe_for_very_long_but_not_for_ever():
    main = node("node m() returns (n: int); let n = 0 -> pre n + 1; tel")
    (result,) = prove_until(searched(2**36), main, faults=True, numbers="c", timeout=0.3).values()
    assert (result.verdict, result.depth, result.kind) == ("unknown", 2**36, "limit")


def test_past_a_size_the_remaining_faults_share_a_property(monkeypatch):
    monkeypatch.setattr(claims, "_MOST_OPERATIONS_FOLLOWED", 0)
    found = faults("let y = x div (2 * d + 1) + x div d;")
    assert (found.keys(), set(found.values())) == ({"nonzero_divisor", "no_other_fault"}, {"valid", "falsified"})


def test_with_collections_the_property_is_that_of_the_output():
    header = "node m(const n: int; a: int^n; i: int) returns (y: int); let y = "
    for body, verdict in (("a[i]", "falsified"), ("if 1 <= i and i + 1 < n then a[i] else 0", "valid")):
        results = node(f"{header}{body}; tel").prove(faults=True)
        assert [(name.partition("@")[0], r.verdict) for name, r in results.items()] == [("y.not_nil", verdict)]
    with pytest.raises(lustre_py.ProgramError, match="which C cannot hold"):
        node(f"{header}0; tel").prove(numbers="c")


@pytest.mark.parametrize(
    ("header", "body", "verdict"),
    [
        ("b: int^n", "b[i] = a[i] mod d;", "falsified"),
        ("b: int^n", "assert d > 0; b[i] = a[i] mod d;", "valid"),
        ("b: int^n", "assert n <= 0; b[i] = a[i] mod d;", "valid"),
        ("b: int^n", "b[i] = a[i + 1];", "falsified"),
        ("b: int^n", "b[i] = if i + 1 < n then a[i + 1] else 0;", "valid"),
        ("b: int^n", "b[i] = pre a[i];", "falsified"),
        ("b: int^n", "b[i] = 0 -> pre a[i];", "valid"),
        ("b: int^n", "b[i] = if i = 0 then 1 else b[i - 1] + 6 div d;", "falsified"),
        ("b: int^n", "b[i] = if i = 0 then b[i - 1] else 0;", "falsified"),
        ("b: int^n", "b[i] = if i = 0 then a[0] else b[i - 1] + a[i];", "valid"),
        ("b: int^n^n", "b[i][j] = if i = 1 and j = 0 then 6 div d else 0;", "falsified"),
        ("b: int^n^n", "b[i][j] = if j = n then 6 div d else 0;", "valid"),
        ("b: int^2^n", "b[i] = [0, 6 div d];", "falsified"),
        ("b: int^n", "b = (6 div d)^n;", "falsified"),
        ("b: map<int, int>", "b = map[1 := 6 div d];", "falsified"),
        ("b: map<int, int>", "b = map[1 := 6 div d][1 := 2];", "valid"),
        ("b: map<int, int^n>", "b = map[1 := a[0 := 6 div d]];", "falsified"),
        ("b: set<int>", "b = {6 div d};", "falsified"),
    ],
)
def test_a_nil_counts_in_each_cell_that_an_output_shows(header, body, verdict):
    main = node(f"node m(const n: int; a: int^n; d: int) returns ({header}); let {body} tel")
    results = main.prove(faults=True)
    assert {(name.partition("@")[0], r.verdict) for name, r in results.items()} <= {("b.not_nil", verdict)}
    assert results.verdict == verdict
    for result in results.values():
        if result.table:
            cells = {signal.name: column for signal, column in zip(result.table.signals, result.table.columns)}
            shown = main.run({name: cells[name] for name in ("n", "a", "d")})
            assert "nil" in texts(shown, "b")


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("b[i] = a[i] + uint8(1);", "falsified"),
        ("b[i] = if a[i] < uint8(255) then a[i] + uint8(1) else a[i];", "valid"),
        ("b[i] = if i = 0 then a[0] else b[i - 1] + a[i];", "falsified"),
        ("b[i] = if i = 0 then a[0] else if b[i - 1] > uint8(0) then b[i - 1] - uint8(1) else a[i];", "valid"),
    ],
)
def test_a_wrap_is_followed_through_collections(body, verdict):
    main = node(f"node m(const n: int; a: uint8^n) returns (b: uint8^n); let {body} tel")
    (name,) = [claim.name for claim in claims.with_faults(main.step, False).properties if "b.no_wrap" in claim.name]
    result = main.prove(name, faults=True)[name]
    assert result.verdict == verdict


@pytest.mark.parametrize(
    ("kind", "output", "verdict"),
    [
        ("node", "if c then f(ARGUMENT) else uint8(0)", "falsified"),
        ("function", "if c then f(ARGUMENT) else uint8(0)", "valid"),
        ("node", "merge c (true -> f((ARGUMENT) when c)) (false -> uint8(0))", "valid"),
        ("node", "if c then (restart f every c)(ARGUMENT) else uint8(0)", "valid"),
    ],
)
@pytest.mark.parametrize(("argument", "name"), [("a - uint8(1)", "y.no_wrap"), ("uint8(9) div a", "nonzero_divisor")])
def test_an_imported_node_keeps_a_faulty_argument_until_it_is_reset(kind, output, verdict, argument, name):
    body = f"let assert c => a > uint8(0); y = {output.replace('ARGUMENT', argument)}; tel"
    before = f"{kind} imported f(u: uint8) returns (v: uint8); "
    assert faults(body.removesuffix("tel"), "a: uint8; c: bool", "y: uint8", before=before) == {name: verdict}


PARTIAL_FORMS = [
    "({} div {})",
    "({} + {})",
    "a[{}]",
    "a[{} := {}][{}]",
    "map[{} := {}][{}]",
    "(if {} < {} and {} < 2 then {} else {})",
    "(if {} in {{{}}} then 1 else 0)",
    "(if forall (k: int) 0 <= k and k < n => a[k] div x < 2 then {} else 0)",
    "({} -> pre {})",
]


def partial_term(chance, depth, leaves):
    if not depth or chance.random() < 0.25:
        return chance.choice(leaves)
    form = chance.choice(PARTIAL_FORMS)
    return form.format(*(partial_term(chance, depth - 1, leaves) for _ in range(5)))


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(40))
def test_a_collection_has_a_fault_at_just_the_steps_where_a_run_shows_a_nil(seed):
    chance, scalars = random.Random(seed), ["x", "z", "0", "1"]
    y, key, value = (partial_term(chance, 2, scalars) for _ in range(3))
    cell = partial_term(chance, 2, [*scalars, "i"]) + chance.choice(["", " + (if i > 0 then b[i - 1] else 0)"])
    step = claims.with_faults(
        node(
            "node m(const n: int; a: int^n; x, z: int) returns (y: int; b: int^n; t: map<int, int>); "
            f"let y = {y}; b[i] = {cell}; t = map[{key} := {value}][1 := 0]; tel"
        ).step,
        False,
    )
    run, n = ScalarRun(build_kernel(step, step.outputs + [c.flow for c in step.properties])), chance.randrange(4)
    for _ in range(8):
        numbers = [chance.randint(-1, 2) for _ in range(n + 2)]
        cells = run.step([n, str(numbers[2:]), *numbers[:2]])
        shown = {name for name, cell in zip("ybt", cells) if cell is NIL or "nil" in str(cell)}
        assert shown == {claim.name[0] for claim, holds in zip(step.properties, cells[3:]) if holds is not True}


def test_beside_a_collection_a_nil_passes_through_imported_code():
    before = "function imported f(u: int) returns (v: int); "
    assert faults("let y = f(a[d]);", "const n: int; a: int^n; d: int", before=before) == {"y.not_nil": "falsified"}


@pytest.mark.parametrize(
    ("inputs", "output", "expression"),
    [
        ("a: uint16", "uint8", "a[11:4]"),
        ("a: uint16", "uint<1>", "a[15:15]"),
        ("a: uint8", "uint8", "a[3:0] ++ a[7:4]"),
        ("a: uint8; k: int8", "uint8", "a lsh k"),
        ("a: uint16; k: int8", "uint16", "a rsh k"),
        ("a: int8; k: uint8", "int8", "a rsh k"),
        ("a: int8; k: uint16", "int8", "a lsh k"),
    ],
)
def test_slices_and_shifts_are_no_faults(inputs, output, expression):
    assert set(faults(f"let y = {expression};", inputs, f"y: {output}").values()) <= {"valid"}


def test_a_slice_hides_no_other_fault():
    assert faults("let y = (a + a)[3:0];", "a: uint8", "y: uint<4>") == {"y.no_wrap": "falsified"}
    assert faults("let y = uint8(a[8:0]);", "a: uint16", "y: uint8") == {"y.cast_in_range": "falsified"}


def test_activation_literals_change_no_name():
    main = node(
        "node m(a, b: uint8; d: int) returns (y, z: uint8; q: int); var w: uint8; "
        "let y = (a + b) * b; z = a + b; w = z; q = 0 -> pre (7 div d div d); tel"
    )
    pipeline = main.root.pipeline
    board = switched(pipeline, pipeline.plan(main.root.signature, False, ()), (), False)
    plain, with_literals = ([c.name for c in claims.with_faults(s, False).properties] for s in (main.step, board.step))
    assert (len(plain), plain) == (4, with_literals)


def test_a_contract_hides_no_fault():
    text = (
        "node f(a: int) returns (b: int); (*@contract guarantee true; *) let b = a; tel "
        "node m(d: int) returns (y: int); let y = f(1 div d); tel"
    )
    assert node(text, compositional=True).prove(faults=True).verdict == "falsified"


def test_the_command_names_a_fault_and_saves_its_trace(tmp_path):
    (file := tmp_path / "m.lus").write_text("node m(d: int) returns (y: int);\nlet y = 100 div d; tel\n")
    files = [part for flag in ("cex", "junit", "report") for part in (f"--{flag}", tmp_path / f"{flag}.csv")]
    done = lsim("prove", file, "--faults", "--prop", "nonzero_divisor@2:9", "--json", *files, code=40)
    (record,) = json.loads(done.stdout)["properties"]
    assert (record["kind"], record["location"]) == ("fault", f"{file}:2:9")
    assert all("nonzero_divisor@2:9" in (tmp_path / f"{flag}.csv").read_text() for flag in ("junit", "report"))
    assert "0,0,nil" in lsim("run", file, "--input", tmp_path / "cex.csv", "--format", "csv").stdout
