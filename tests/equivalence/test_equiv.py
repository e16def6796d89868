"""`lsim equiv`."""

import json

import pytest

import lustre_py
from tests.equivalence import pairs
from tests.patience import patiently
from tests.support import lsim, node, texts

IMPORTS = "node imported plant(x: int) returns (y: int); function imported f(x: int) returns (y: int);"


def version(body, ports="x: int; c: bool", result="y: int", before=IMPORTS):
    return node(f"{before} node n({ports}) returns ({result}); let {body} tel")


def compared(old, new, **options):
    return old.equiv(new, **options)["same outputs"]


def test_generated_pairs_agree_with_exhaustive_search(sample):
    outcomes = patiently(
        lambda _: [pairs.check(seed) for seed in range(sample(20))], lambda found: "unknown" not in found
    )
    assert {"valid", "falsified"} <= set(outcomes)


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("y = pre x;", "y = pre (x + 0);", "valid"),
        ("y = pre x;", "y = 0 -> pre x;", "falsified"),
        ("y = 10 div x;", "y = if x = 0 then 0 else 10 div x;", "falsified"),
        ("assert x > 0; y = 10 div x;", "y = if x = 0 then 0 else 10 div x;", "valid"),
        ("y = x;", "assert x > 0; y = if x > 0 then x else 0;", "falsified"),
        ("y = f(x + x);", "y = f(2 * x);", "valid"),
        ("y = f(x);", "y = f(x + 1);", "falsified"),
        ("y = plant(x + x);", "y = plant(2 * x);", "valid"),
        ("y = plant(x);", "y = plant(0 -> x);", "falsified"),
        ("y = any { v: int | v > x };", "y = any { v: int | v >= x + 1 };", "valid"),
        ("y = any { v: int | v > x };", "y = any { v: int | v >= x };", "falsified"),
        ("y = any { v: int | v >= x };", "y = any { v: int | v > x };", "falsified"),
    ],
)
def test_nil_assertions_imports_and_choices(old, new, verdict):
    assert compared(version(old), version(new)).verdict == verdict


def test_clocks_and_enums():
    sampled = version("y = x when c;", result="y: int when c")
    assert compared(sampled, version("y = (if c then x else 0) when c;", result="y: int when c")).verdict == "valid"
    assert compared(sampled, version("y = x;")).verdict == "falsified"
    one, other = (
        version("y = if x = A then B else x;", "x: T", "y: T", f"type T = enum {{ {m} }};")
        for m in ("A, B, C", "C, A, B")
    )
    assert compared(one, other).verdict == "valid"


def test_doubles_tell_apart_what_reals_do_not():
    old, regrouped, swapped = (
        version(f"y = {e};", "a, b, c: real", "y: real") for e in ("a + b + c", "a + (b + c)", "c + (b + a)")
    )
    assert compared(old, regrouped).verdict == compared(old, swapped, numbers="c").verdict == "valid"
    assert compared(old, regrouped, numbers="c").verdict == "falsified"


def test_across_languages():
    twin = version("y = 0.75 * (0.0 -> pre y) + x / 4.0;", "x: real", "y: real")
    assert compared(lustre_py.load("filter.frp").node(), twin).verdict == "valid"


def test_collections_are_equal_only_by_their_structure():
    old, same, other = (
        version(f"y = {e};", "s: set<int>; x: int", "y: set<int>", "") for e in ("s + {x}", "s + {x}", "s")
    )
    assert (compared(old, same).verdict, compared(old, other).verdict) == ("valid", "unknown")


def test_faults_are_those_of_the_new_version():
    results = version("y = 7 div x;").equiv(version("y = 7 div x;"), faults=True)
    assert sorted(result.verdict for result in results.values()) == ["falsified", "valid"]


@pytest.mark.parametrize(
    ("ports", "result", "message"),
    [
        ("xx: int; c: bool", "y: int", "did you mean `x`"),
        ("x: int; c: int", "y: int", "was bool"),
        ("x: int; c: bool", "z: int", "no output `y`"),
    ],
)
def test_ports_match_by_name(ports, result, message):
    with pytest.raises(lustre_py.UsageError, match=message):
        version("y = 1;").equiv(version(f"{result[0]} = 1;", ports, result))


def test_a_timer_that_is_one_step_longer_is_found_with_both_versions_shown():
    old = lustre_py.load("oven.lus").node()
    found = compared(old, lustre_py.load("oven_refactored.lus", constants={"TRIP": "2100 ms"}).node(), show=["too_hot"])
    assert "`alarm` differ" in found.summary and found.summary.endswith("at step 19 (1.9 s)")  # `baking` may, too
    assert [texts(found.counterexample, f"{label}.too_hot")[-1] for label in ("old", "new")] == ["t", "f"]


@pytest.mark.slow
def test_the_command(write, tmp_path):
    write("a.lus", "const K = 1; node n(x: int) returns (y, z: int); let y = x + K; z = 0; tel")
    write("b.ept", "node m(x: int) returns (y, z: int) let y = 2 + x; z = 0 tel")
    found = json.loads(lsim("equiv", "a.lus", "b.ept", "--set", "K=2", "--json", cwd=tmp_path).stdout)
    assert [(p["verdict"], p["confirmed"]) for p in found["properties"]] == [("valid", True)]
    assert "valid" in lsim("equiv", "a.lus", "b.ept", "--prop", "z", "--node", "n,m", cwd=tmp_path).stdout
    files = "--cex", "c.csv", "--report", "r.html", "--plot", "p.svg", "--junit", "j.xml"
    assert "new.y" in lsim("equiv", "a.lus", "b.ept", *files, code=40, cwd=tmp_path).stdout
    assert all(lsim("run", file, "--input", "c.csv", cwd=tmp_path).stdout for file in ("a.lus", "b.ept"))
    assert "no constant `J`" in lsim("equiv", "a.lus", "b.ept", "--set", "J=2", code=2, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("new", "verdict"),
    [
        ("y = if x > 0 then any { v: int | v = x and v > 0 } else 99;", "unknown"),
        ("y = any { v: int | v > x };", "falsified"),
        ("y = if x > 0 then x else 0 * any { v: int | v > x };", "valid"),
    ],
)
def test_a_choice_of_the_new_version_rules_no_input_out(new, verdict):
    assert compared(version("y = if x > 0 then x else 0;"), version(new)).verdict == verdict


def test_calls_correspond_whatever_their_order():
    old, new = (
        version(body, "x, z: int", "a, b: int")
        for body in ("a = plant(x); b = plant(z);", "b = plant(z); a = plant(x);")
    )
    assert compared(old, new).verdict == "valid"


def test_an_imported_node_can_tell_the_zeros_apart():
    old, new = (
        version(f"y = p({e});", "x: real", "y: real", "node imported p(x: real) returns (y: real);")
        for e in ("-x", "0.0 - x")
    )
    assert compared(old, new).verdict == "valid" and compared(old, new, numbers="c", timeout=2).verdict != "valid"


@pytest.mark.slow
def test_a_change_to_the_logic_is_proved_on_doubles():
    counted = "k = if x * x > 2.0 then (if (0 fby k) < 40 then (0 fby k) + 1 else 40) else 0; hot = k = 40;"
    down = "k = if x * x > 2.0 then (if (40 fby k) > 0 then (40 fby k) - 1 else 0) else 40; hot = k = 0;"
    text = "node n(x: real) returns (y: real); var k: int; hot: bool; let {} y = if hot then x else 0.1 * x; tel"
    assert compared(node(text.format(counted)), node(text.format(down)), numbers="c").verdict == "valid"
    wrong = down.replace("2.0", "2.0000001")
    assert compared(node(text.format(counted)), node(text.format(wrong)), numbers="c", timeout=3).verdict != "valid"
