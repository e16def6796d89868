import shutil

import pytest

from lustre_py.api.readback import verified
from tests.dialects.generated_datatypes import check_runs, check_verdict
from tests.module.harness import agreeing_steps, complaints
from tests.support import compiled, csv_of, expect, node, rejection, texts, verdicts, warnings

READING = "datatype reading = Lost | Got (value: int, fresh: bool);\n"
OPTION = "datatype option<T> = None | Some (item: T);\n"
GIVEN = {"r.tag": "Got Lost Got", "r.Got.value": "4 9 5", "r.Got.fresh": "t t f"}
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


def main(ports, body, declared=READING):
    return f"{declared} node main{ports}; {body if 'let' in body else f'let {body} tel'}"


@pytest.mark.parametrize("seed", range(4))
def test_generated_programs_agree_with_their_meaning(seed):
    check_runs(seed, in_c=seed < 2 and shutil.which("gcc"))
    check_verdict(seed)


def test_the_fields_of_another_constructor_are_absent():
    text = main("(r: reading) returns (o: reading)", "o = Lost -> pre r;")
    expect(text, GIVEN, {"o.tag": "Lost Got Lost", "o.Got.value": "_ 4 _", "r.Got.value": "4 _ 5"})


def test_a_field_of_another_constructor_is_nil_and_a_false_property():
    text = main("(r: reading) returns (o: int)", "o = r.value;")
    expect(text, GIVEN, {"o": "4 nil 5"})
    assert verdicts(text) == {"Got?(r)": "falsified"}


@pytest.mark.parametrize(
    ("condition", "verdict"),
    [
        ("Got?(r) and then r.value > 0", "valid"),
        ("Lost?(r) or else r.value > 0", "valid"),
        ("Got?(r) ==> r.value > 0", "valid"),
        ("match r with | Lost : true | _ : r.value > 0 end", "valid"),
        ("Got?(r) and r.value > 0", "falsified"),
        ("Lost?(r) and then r.value > 0", "falsified"),
    ],
)
def test_only_a_lazy_form_guards_a_selector(condition, verdict):
    assert verdicts(main("(r: reading) returns (o: bool)", f"o = {condition};")) == {"Got?(r)": verdict}


def test_an_arm_ticks_only_where_it_is_taken():
    text = main("(r: reading) returns (o: int)", "o = match r with | Got(v, _) : 0 -> pre v | Lost : -1 end;")
    expect(text, GIVEN, {"o": "0 -1 4"})


def test_nothing_sees_what_another_constructor_would_hold():
    declared = READING + "function imported f(r: reading) returns (y: int);"
    body = """assert Lost?(a) and Lost?(b);
    check "equal" a = b and [a, b] = [Lost, Lost];
    check "member" a in {b} and {a} = {Lost} and map[a := 1][b] = 1 and map[1 := a] = map[1 := b];
    check "function" f(a) = f(b);
    check "chosen" choose { x: int | x > 0 or a = Lost } > 0;
    check "all" forall (x: reading) Lost?(x) => x = a;"""
    found = verdicts(main("(a, b: reading) returns ()", body, declared))
    assert found == dict.fromkeys(("equal", "member", "function", "all"), "valid") | {"chosen": "falsified"}


def test_a_subrange_binds_only_under_its_constructor():
    declared = (
        "datatype d = No | Yes (n: subrange [1, 5] of int); datatype e = Never (x: subtype {y: int | false}) | E;"
    )
    body = 'o = No; check "in" Yes?(i) ==> i.n >= 1; check "other" not No?(i); check "some" not E?(j);'
    found = verdicts(main("(i: d; j: e) returns (o: d)", body, declared))
    assert found == {"o in its type": "valid", "Yes?(i)": "valid", "in": "valid"} | dict.fromkeys(
        ("other", "some"), "falsified"
    )


def test_a_set_of_them_is_read_and_shown_by_constructor():
    text = main("(s: set<reading>; n: int) returns (o: set<reading>)", "o = s + {Got(n, true)};")
    trace = node(text).run({"s": ["{Lost, Got(2, false)}", "{}"], "n": [3, 4]})
    assert trace.columns["o"].cells(0) == ["{Lost, Got(2, false), Got(3, true)}", "{Got(4, true)}"]


def test_a_counterexample_with_a_set_of_them_replays(tmp_path):
    program = node(
        main("(s: set<reading>; r: reading) returns ()", 'check "p" not (r in s and Lost in s and r <> Lost);')
    )
    csv_of(program.prove()["p"].trace, tmp_path)
    assert [found.name for found in program.replay(tmp_path / "trace.csv").violations] == ["p"]


def test_a_constructor_may_hold_a_collection():
    declared = "datatype bag = Empty | Full (items: set<int>);"
    body = 'o = if n > 0 then Full({n}) else Empty; check "p" match o with | Full(s) : n in s | Empty : n <= 0 end;'
    program = node(main("(n: int) returns (o: bag)", body, declared))
    assert program.run({"n": [2, 0]}).columns["o.Full.items"].cells(0) == ["{2}", None]
    assert verdicts(program) == {"p": "valid"}


def test_type_arguments_come_from_the_fields_or_the_context():
    body = "a = Some(x); b = Some(0.1); c = None@<int> = Some(1);"
    ports = "(x: option<int>) returns (a: option<option<int>>; b: option<float32>; c: bool)"
    assert warnings(main(ports, body, OPTION)) == []
    expect(
        main(ports, "a = Some(x); b = None; c = x = None;", OPTION),
        {"x.tag": "None Some", "x.Some.item": "0 1"},
        {"c": "t f"},
    )
    assert "write `None@<...>`" in rejection(main("() returns (o: bool)", "o = Some?(None);", OPTION))


def test_a_generic_node_takes_one_apart():
    declared = (
        OPTION
        + "node value<T>(o: option<T>; d: T) returns (v: T); let v = match o with | Some(x) : x | None : d end; tel"
    )
    expect(
        main("(n: int) returns (o: int)", "o = value(Some(n), 0) + value(None@<int>, 7);", declared),
        {"n": "1"},
        {"o": "8"},
    )
    assert warnings(declared) == []


def test_with_no_field_it_is_an_enum_and_an_enum_can_be_matched():
    declared = "datatype light = Red | Green; type side = enum { Left, Right };"
    body = "o = match s with | Left : Red | Right : Green end;"
    expect(main("(s: side) returns (o: light)", body, declared), {"s": "Right Left"}, {"o": "Green Red"})


def test_it_can_be_on_a_clock():
    body = "o = match r when c with | Got(v, _) : v | Lost : 0 end;"
    expect(main("(r: reading; c: bool) returns (o: int when c)", body), GIVEN | {"c": "t t f"}, {"o": "4 0 _"})


def test_its_words_stay_usable_as_names():
    text = "node match(auto: int) returns (lemma: int); let lemma = auto; tel\n"
    text += "node main(rec: int) returns (match, datatype: int); let match = match(rec); datatype = match - 1; tel"
    expect(text, {"rec": "3"}, {"datatype": "2"}, dialect="kind2-v3")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("o = match r with | Lost : 0 end;", "no arm matches `Got(_, _)`"),
        ("o = match Some(r) with | Some(Lost) : 0 | None : 1 end;", "no arm matches `Some(Got(_, _))`"),
        ("o = match r with | Got : 0 | _ : 1 end;", "`Got` has 2 fields, not 0"),
        ("o = match r with | Some(x) : 0 | _ : 1 end;", "`Some` is a constructor of option, but the value is reading"),
        ("o = match r with | Gut(x, y) : 0 | _ : 1 end;", "unknown constructor `Gut`"),
        ("o = match r with | Got(x, x) : 0 | _ : 1 end;", "`x` is declared twice"),
        ("o = match r with | Lost : 0 | _ : true end;", "the arms have different types"),
        ("o = match 1 with | _ : 0 end;", "`match` needs a datatype or an enum, not int"),
        ("o = Got(1).value;", "`Got` takes 2 arguments, not 1"),
        ("o = Got(true, true).value;", "field `value` of `Got` must be int"),
        ("o = r.tag;", "reading has no field `tag`"),
        ("o = r[value := 1].value;", "only a constructor can give it a field"),
        ("o = Twice(1).x;", "`Once` and `Twice` both have a field `x`"),
    ],
)
def test_a_slip_is_named(body, message):
    declared = READING + OPTION + "datatype two = Once (x: int) | Twice (x: int);"
    assert message in rejection(main("(r: reading) returns (o: int)", body, declared))


@pytest.mark.parametrize(
    "text",
    ["datatype a = A (next: b); type b = [int, a];", "datatype a<T> = End | A (next: a<set<T>>); type b = a<int>;"],
)
def test_a_recursive_one_is_refused_by_name(text):
    assert "the recursive datatype `a` is not supported" in rejection(text)


def test_a_misspelt_constructor_that_takes_everything_is_warned_of():
    text = main("(r: reading) returns (o: int)", "o = match r with | Lots : 0 | Got(v, _) : v end;")
    assert warnings(text) == ["this arm is never taken: those before it match first"]


@needs_gcc
def test_the_flat_c_shows_what_a_run_does(tmp_path):
    program = node(main("(r: reading) returns (o: reading; same: bool)", "o = Lost -> pre r; same = o = r;"))
    trace = program.run(steps=30, seed=1)
    expected = csv_of(trace, tmp_path)
    outputs = [row[:1] + row[4:] for row in (line.split(",") for line in expected.splitlines())]
    assert [line.split(",") for line in compiled(program, tmp_path)(expected).stdout.splitlines()] == outputs
    assert "t" in texts(trace, "same")


@needs_gcc
def test_a_module_checks_and_passes_on_only_the_fields_that_count():
    declared = "datatype d = No | Yes (n: subrange [1, 5] of int);"
    module = node(main("(i: d^2) returns (o: d^2; e: bool)", "o = No^2 -> pre i; e = o = i;", declared)).c_module()
    assert not module.warnings and not complaints(module) and agreeing_steps(module)
    assert verified(module, module.files, 600).verdict == "valid"
    edited = {name: text.replace("== main_Yes", "== main_No", 1) for name, text in module.files.items()}
    assert edited != module.files and verified(module, edited, 600).verdict == "falsified"
    imported = declared + "function imported f(x: d) returns (y: int);"
    module = node(main("(i: d) returns (o: int)", "o = f(i);", imported)).c_module()
    assert verified(module, module.files, 600).verdict == "valid"


def test_two_versions_are_compared_by_constructor():
    ports = "(r: reading) returns (o: reading)"
    old = node(main(ports, "o = r;"))
    same, other = (
        node(main(ports, f"o = match r with | Got(v, f) : Got(v, {f}) | Lost : Lost end;")) for f in ("f", "true")
    )
    assert (old.equiv(same).verdict, old.equiv(other).verdict) == ("valid", "falsified")


@needs_gcc
def test_the_fields_are_absent_where_the_constructor_is_nil():
    ports = "(c: bool) returns (o: reading)"
    texts_ = [
        main(ports, f"o = {o};")
        for o in ("if pre c then Lost else Got(4, true)", "pre (if c then Lost else Got(4, true))")
    ]
    for text in texts_:
        expect(text, {"c": "f t"}, {"o.tag": "nil Got", "o.Got.value": "_ 4"})
        assert agreeing_steps(node(text).c_module())
    assert node(texts_[0]).equiv(node(texts_[1])).verdict == "valid"


def test_a_constructor_takes_the_outermost_type_of_its_context():
    text = main("(c: bool) returns (o: option<option<int>>)", "o = if c then None else Some(None);", OPTION)
    expect(text, {"c": "t f"}, {"o.tag": "None Some", "o.Some.item.tag": "_ None"})


def test_the_tester_that_a_selector_implies_is_no_goal_of_a_suite(tmp_path):
    text = main("(r: reading) returns (o: int)", "assert Got?(r); o = r.value;")
    assert [goal.kind for goal in node(text).test(traces=4, suite=tmp_path / "suite").suite.goals] == ["node"]
