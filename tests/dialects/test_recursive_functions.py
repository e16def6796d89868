import pytest

import lustre_py
from lustre_py import limits
from lustre_py.flat.recursion import called_by
from lustre_py.sim.recursion import RecursiveCalls
from tests.support import expect, lsim, node, proved, rejection, texts, verdicts


def recursive(name, value, contract="", ports="(n: int) returns (r: int)", measure="n"):
    return f"function rec {name}{ports}; con {contract} decreases {measure}; noc let r = {value}; tel\n"


def caller(body, ports="(k: int) returns (o: int)"):
    return f"node main{ports}; let {body} tel"


def triangle(contract=""):
    return recursive("sum", "when n <= 0 then 0 else n + sum(n - 1)", contract)


FIBONACCI = recursive("fib", "when n < 2 then n else fib(n - 1) + fib(n - 2)")
PARITY = "".join(
    recursive(own, f"when n = 0 then {first} else {other}(n - 1)", "assume n >= 0;", "(n: int) returns (r: bool)")
    for own, first, other in (("even", "true", "odd"), ("odd", "false", "even"))
)


def test_it_runs_deep_and_computes_each_call_once():
    expect(triangle() + caller("o = sum(k);"), {"k": "-1 3 2000"}, {"o": "0 6 2001000"})
    expect(FIBONACCI + caller("o = fib(k);"), {"k": "10 90"}, {"o": "55 2880067194370816120"})
    expect(PARITY + caller("o = odd(k);", "(k: int) returns (o: bool)"), {"k": "7 8"}, {"o": "t f"})


def test_it_computes_in_the_arithmetic_of_the_run():
    ports = "(x: real; n: int) returns (r: real)"
    text = recursive("pow", "when n <= 0 then 0.0 else x + pow(x, n - 1)", ports=ports)
    main = node(text + caller("o = pow(0.1, k) = 0.3;", "(k: int) returns (o: bool)"))
    assert [texts(main.run({"k": [3]}, exact=exact), "o") for exact in (False, True)] == ["f", "t"]


def test_a_call_that_does_not_decrease_is_nil_and_so_is_what_needs_it():
    text = recursive("f", "when n <= 0 then 0 else when n = 3 then f(n) else 1 + f(n - 1)")
    expect(text + caller("o = f(k);"), {"k": "2 3 5"}, {"o": "2 nil nil"})
    assert verdicts(text) == {"f#1.decreases": "falsified", "f#2.decreases": "valid"}


def test_a_measure_may_not_fall_for_ever():
    assert verdicts(recursive("f", "when n = 0 then 0 else f(n - 1)")) == {"f.decreases": "falsified"}


def test_too_many_calls_are_an_error():
    (definition,) = called_by(node(triangle() + caller("o = sum(k);")).step.circuit)
    with pytest.raises(lustre_py.RunError, match="`sum` makes more than 50 recursive calls"):
        RecursiveCalls({}, False, 50).results(definition, [limits.RECURSIVE_CALLS])


def test_a_guarantee_is_proved_by_induction_and_then_serves_callers():
    text = triangle('guarantee "grows" r >= n and r >= 0;')
    assert verdicts(text)["grows"] == "valid"
    result = node(text + caller('o = sum(k); check "p" o >= 0 and (true -> pre o >= pre k);')).prove()["p"]
    assert (result.verdict, result.confirmed, [own.kind for own in result.assumes]) == ("valid", True, ["induction"])


def test_a_false_guarantee_proves_nothing_else():
    text = triangle('guarantee "even" r mod 2 = 0 or n > 5 or n = 1; guarantee "small" r < 20; guarantee "no" false;')
    assert verdicts(text) == dict.fromkeys(("even", "small", "no"), "falsified") | {"sum.decreases": "valid"}
    assert verdicts(text + caller('o = sum(k); check "p" o <> 21;')) == {"p": "falsified"}


def test_a_definition_with_no_solution_proves_nothing():
    text = recursive("f", "1 + f(n)", "guarantee false;") + caller('o = f(k); check "p" k <> 3;')
    assert verdicts(text) == {"p": "falsified"}


def test_a_guarantee_that_calls_its_own_function_is_no_hypothesis_there():
    text = triangle(
        'guarantee "low" r < 3; guarantee "next" sum(n + 1) < 3; guarantee "step" n > 0 => r = n + sum(n - 1);'
    )
    assert verdicts(text) == {"low": "falsified", "next": "falsified", "step": "valid", "sum#3.decreases": "valid"}


def test_a_failure_is_found_by_unfolding_and_replayed():
    result = node(FIBONACCI + caller('o = fib(k); check "p" o <> 8;')).prove()["p"]
    assert (result.verdict, texts(result.trace, "k")) == ("falsified", "6")


def test_what_needs_only_unfolding_is_proved():
    body = 'o = sum(k); check "bounded" k < 6 => o <= 15; check "constant" fib(30) = 832040;'
    assert set(verdicts(triangle() + FIBONACCI + caller(body)).values()) == {"valid"}


def test_a_lemma_gives_its_caller_what_it_proves():
    lemma = """lemma apart(n: int) con assume n >= 0; guarantee even(n) <> odd(n); decreases n; noc
    let when n > 0 then apart(n - 1); else auto; end tel\n"""
    body = 'assert k >= 0; apart(k); check "p" even(k) or odd(k);'
    assert set(verdicts(PARITY + lemma + caller(body, "(k: int) returns ()")).values()) == {"valid"}


def test_a_lemma_that_leans_on_itself_gives_nothing():
    lemma = "lemma bad(n: int) con guarantee n > 0; decreases n; noc let bad(n); tel\n"
    assert verdicts(lemma + caller('bad(k); check "p" k > 0;', "(k: int) returns ()")) == {"p": "falsified"}


def test_prove_gives_each_recursive_callee_a_proof_of_its_own(tmp_path):
    (path := tmp_path / "m.lus").write_text(triangle('guarantee "low" r < 9;') + caller("o = sum(2); check o = 3;"))
    found = {"sum/low": "falsified", "sum/sum.decreases": "valid", "main/o = 3": "valid"}
    assert proved(path, "--node", "main", code=40)[0] == found


def test_it_reads_free_constants_with_their_types():
    text = "const gain: subrange [2, 9] of int;\n"
    text += recursive(
        "f", "when n <= 0 then gain else gain + f(n - 1)", 'guarantee "two" r >= 2; guarantee "three" r >= 3;'
    )
    assert verdicts(text) == {"two": "valid", "three": "falsified", "f.decreases": "valid"}
    expect(text + caller("o = f(k);"), {"k": "0 2", "gain": "3 3"}, {"o": "3 9"})


def test_it_takes_arrays_datatypes_and_sets():
    text = "datatype option = None | Some (at: int);\n"
    find = "when n < 0 then None else when a[n] in s then Some(n) else find(a, s, n - 1)"
    ports = "(a: int^3; s: set<int>; n: int) returns (r: option)"
    text += recursive("find", find, 'assume n < 3; guarantee "in" Some?(r) ==> 0 <= r.at and r.at <= n;', ports)
    assert set(verdicts(text).values()) == {"valid"}
    main = node(text + caller("o = find([4, 5, 6], {k}, 2);", "(k: int) returns (o: option)"))
    assert texts(main.run({"k": [5, 7]}), "o.Some.at") == "1 _"


def test_without_a_cycle_it_is_an_ordinary_function():
    assert node(recursive("f", "n + 1") + caller("o = f(k);")).c_module().warnings == []


def test_two_versions_share_a_function_only_if_it_is_written_alike():
    old, same = (node(triangle() + caller(f"o = {value};")) for value in ("sum(k)", "0 + sum(k)"))
    other = node(recursive("sum", "when n <= 0 then 0 else 1 + sum(n - 1)") + caller("o = sum(k);"))
    assert (old.equiv(same).verdict, old.equiv(other).verdict) == ("valid", "falsified")


@pytest.mark.parametrize("target", ["c", "c-module"])
def test_it_is_refused_as_c_by_name(target):
    main = node(triangle() + caller("o = sum(k);"))
    with pytest.raises(lustre_py.ProgramError, match="the recursive function `sum` is not written as C"):
        main.emit("c") if target == "c" else main.c_module()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("function rec f(n: int) returns (r: int); let r = f(n - 1); tel", "`f` is recursive, but has no measure"),
        (recursive("f", "g(n - 1)") + "function g(n: int) returns (r: int); let r = f(n); tel", "`function rec`"),
        (recursive("f", "f(n - 1)", measure="r"), "instantaneous cycle"),
        (recursive("f", "f(n - 1)", measure="f(n - 1)"), "the measure of `f` calls its own cycle"),
        (recursive("f", "f(n - 1)", measure="1.0"), "a measure must be int"),
        (recursive("f", "0 -> pre f(n - 1)"), "function `f` has memory"),
        (recursive("f", "any@<int> + f(n - 1)"), "its arguments must determine it"),
        (recursive("f", "f(n - 1); assert n > 0"), "it cannot assert"),
    ],
)
def test_what_is_no_well_founded_function_is_refused(text, message):
    assert message in rejection(text)


def test_two_versions_do_not_share_a_function_whose_imports_differ():
    def version(instance):
        function = recursive("f", f"when n <= 0 then h@<{instance}>(n) else f(n - 1)")
        return node(f"function imported h<T>(n: int) returns (r: int); {function}" + caller("o = f(0);"))

    assert version("int").equiv(version("int")).verdict == "valid"
    assert version("int").equiv(version("bool"), timeout=600, engines="kind").verdict != "valid"


def test_an_undefined_output_leaves_the_others_defined():
    text = "function rec f(n: int) returns (q, r: int); con guarantee r = 0; decreases n; noc var t: int;"
    text += "let q = 10 div n; t, r = when n <= 0 then (0, 0) else f(n - 1); tel\n"
    text += caller('q, o = f(k); check "p" o = 0;', "(k: int) returns (q, o: int)")
    expect(text, {"k": "0 2"}, {"q": "nil 5", "o": "0 0"})
    assert verdicts(text) == {"p": "valid"}


def test_a_key_that_a_map_lacks_is_nil_on_its_way_in_and_out():
    ports = "(m: map<int, int>; n: int) returns (r: {})"
    text = recursive("at", "when n <= 0 then m[7] else at(m, n - 1)", ports=ports.format("int"))
    text += recursive("same", "when n <= 0 then m else same(m, n - 1)", ports=ports.format("map<int, int>"))
    body = "a = at(map[k := 1], 2); b = same(map[k := 1], 2)[7];"
    trace = node(text + caller(body, "(k: int) returns (a, b: int)")).run({"k": [7, 8]})
    assert [texts(trace, name) for name in "ab"] == ["1 nil", "1 nil"]


def test_the_type_of_a_constant_may_call_one():
    text = triangle("guarantee r >= 0;") + "const third: subtype {x: int | sum(x) = 6};"
    assert verdicts(text + caller('o = third; check "p" o > 0; check "q" o > 3;')) == {"p": "valid", "q": "falsified"}


def test_a_caller_gets_a_suite_and_is_told_what_is_not_tested(tmp_path):
    (path := tmp_path / "m.lus").write_text(
        triangle("guarantee r < 9;") + caller("o = sum(k);", "(k: subrange [0, 3] of int) returns (o: int)")
    )
    done = lsim("test", path, "--traces", 4, "--suite", tmp_path / "suite")
    assert "the claims of `sum` are not tested here" in done.stderr and "suite: 1 test" in done.stdout
