"""Proofs about singles: rational in a plain proof, and true of the C under `--numbers c`."""

import pytest

import lustre_py
from tests.support import lsim, node, texts, verdicts

GROWS = """node n(x: real) returns (y: real);
let
  assert 0.0 <= x and x <= 1.0e8;
  y = x + 1.0;
  check "grows" y > x;
  check "while small" x <= 1.0e6 => y > x;
tel"""
FILTER = """node n(x: real) returns (y: real);
let assert -1.0 <= x and x <= 1.0; y = 0.0 -> 0.9 * pre y + 0.1 * x; check "bounded" -1.01 <= y and y <= 1.01; tel"""


def test_a_plain_proof_is_about_rationals():
    text = """function imported sin(x: float32) returns (y: float32);
    node n(x: float32; d: real) returns (y: float32); var sum: real;
    let y = d; sum = x + 0.1 + d; check "exact" y = d and sum - x - y = 0.1; check "sine" sin(x) <= 1.0;
    check "third" 3.0 * x <> 1.0; tel"""
    results = node(text).prove()
    assert [(r.verdict, r.confirmed) for r in results.values()][:2] == [("valid", True)] * 2
    assert texts(results["third"].counterexample, "x") == "1/3"


def test_what_holds_of_doubles_fails_on_singles():
    assert verdicts(GROWS, numbers="c") == {"grows": "valid", "while small": "valid"}
    main = node(GROWS, real="float32")
    results = main.prove(numbers="c")
    assert (results["while small"].verdict, results["while small"].confirmed) == ("valid", True)
    assert any("IEEE single" in assumed.text for assumed in results["while small"].assumes)
    assert [found.name for found in main.run(results["grows"].counterexample, check=True).violations] == ["grows"]


def test_the_counterexample_says_how_to_replay_it(write, tmp_path):
    done = lsim(
        "prove", write("n.lus", GROWS), "--real", "float32", "--numbers", "c", "--cex", tmp_path / "cex.csv", code=40
    )
    assert "--real float32" in done.stdout + done.stderr


def test_the_kernel_confirms_a_loop_and_its_ranges():
    results = node(FILTER, real="float32").prove(numbers="c", faults=True, certificate=True)
    assert {(result.verdict, result.confirmed) for result in results.values()} == {("valid", True)}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("assert 0.0 <= x and x <= 1.0e30; y = x * x;", "falsified"),
        ("assert 0.0 <= x and x <= 1.0e19; y = x * x;", "valid"),
        ("y = float32(d);", "falsified"),
        ("assert -1.0e38 <= d and d <= 1.0e38; y = float32(d);", "valid"),
        ("assert x <= 100.0; y = exp(x);", "falsified"),
        ("assert x <= 88.0; y = exp(x);", "valid"),
        ("y = x + 1.0e39;", "falsified"),
    ],
)
def test_singles_overflow_sooner(body, expected):
    text = f"""function imported exp(x: float32) returns (y: float32);
    node n(x: float32; d: real) returns (y: float32); let {body} tel"""
    found = verdicts(text, numbers="c", faults=True)
    assert {verdict for name, verdict in found.items() if ".finite" in name} == {expected}


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ("float32(real(x)) = x", "valid"),
        ("real(float32(d)) = d", "falsified"),
        ("d <= 0.1 => real(float32(d)) <= 0.1", "falsified"),
        ("d <= 0.5 => real(float32(d)) <= 0.5", "valid"),
        ("x > 0.0 => x * 0.5 > 0.0", "falsified"),
        ("0 <= i and i <= 16777216 => floor(float32(i)) = i", "valid"),
        ("0 <= i and i <= 16777217 => floor(float32(i)) = i", "falsified"),
    ],
)
def test_conversions(claim, expected):
    text = f"node n(x: float32; d: real; i: int) returns (ok: bool); let ok = {claim}; check ok; tel"
    assert verdicts(text, numbers="c") == {"ok": expected}


def test_the_kernel_confirms_ranges_where_an_infinity_goes_from_register_to_register():
    text = """node n(x: float32) returns (a: float32; b: real);
    let
      assert x >= 1.0;
      a = float32(0.0 -> pre b);
      b = real((if (0.5 -> pre a) > 1.0e38 then 1.0e38 else (0.5 -> pre a)) * x);
      check "p" b >= 0.0;
    tel"""
    result = node(text).prove(numbers="c")["p"]
    assert (result.verdict, result.confirmed) == ("valid", True)


def test_equivalence_across_precisions():
    def version(value, type_="float32"):
        return node(f"node n(x: {type_}) returns (y: {type_}); let assert 0.0 <= x and x <= 1.0e9; y = {value}; tel")

    def verdict(old, new, numbers):
        return old.equiv(new, numbers=numbers)["same outputs"].verdict

    twice, once, wide = version("x + 1.0 + 1.0"), version("x + 2.0"), version("x + 2.0", "real")
    assert [verdict(once, new, "exact") for new in (twice, wide)] == ["valid", "valid"]
    assert [verdict(once, new, "c") for new in (twice, wide, version("2.0 + x"))] == ["falsified", "falsified", "valid"]


@pytest.mark.slow
def test_liveness_and_realizability_see_rationals():
    text = """node n(go: bool) returns (x: float32);
    let x = 1.0 -> if pre x > 0.0 then pre x - 0.25 else pre x; check eventually "stops" x <= 0.0; tel"""
    assert verdicts(text) == {"stops": "valid"}
    contract = "node imported c(x: float32) returns (y: float32); (*@contract guarantee x < y and y < x + 0.1; *)"
    program = lustre_py.loads(contract)
    assert [found.verdict for found in program.realize()] == ["realizable"]
    assert program.runnable().run({"x": [0.5, 1.5]}).violations == []
