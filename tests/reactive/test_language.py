"""What the five calculi share, and the places where their features meet."""

import gc

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from lustre_py.lustre import deep_stack
from lustre_py.reactive.pipeline import Checked
from lustre_py.source import Source
from lustre_py.traces.table import NIL
from tests.reactive.support import checked, deeply, executable, run
from tests.support import ROOT

HOLD = "calculus rizzo\nhold x d = x :: ((\\y -> hold y d) |> d)\n"


def plain(expression, declarations=""):
    return f"calculus rtfrp\n{declarations}\nnode main (x : Int)\n  output y = {expression}\n"


def refusal(text):
    with pytest.raises(ProgramError) as raised:
        executable(text)
    return raised.value.diagnostics[0]


# Patterns and data


@pytest.mark.parametrize(
    ("clauses", "missing"),
    [
        ("f Nil = 0", "f (Cons _ _)"),
        ("f Nothing = 0\nf (Just true) = 1", "f (Just false)"),
        ("f 0 = 0\nf 1 = 1", "f 2"),
        ('f "a" = 0', "f _"),
        ("f (true, _) = 0\nf (_, true) = 1", "f (false, false)"),
    ],
)
def test_a_missing_case_is_named(clauses, missing):
    assert refusal(plain("x", clauses)).message == f"no clause of `f` matches `{missing}`"


def test_a_clause_that_is_never_reached_gets_a_warning():
    (warning,) = checked(plain("f x", "f _ = 0\nf 1 = 1")).warnings
    assert "never reached" in warning.message


@pytest.mark.parametrize(
    "declarations",
    [
        "data D = D (D -> Int)",
        "data D = D ((D -> Int) -> Int)",
        "data D = D E\ndata E = E (D -> Int)",
        "data N a = N (a -> Int)\ntype M a = Box (N a)\ndata D = D (List (M D))",
        "data D = D (Str D -> Int)",
    ],
)
def test_data_may_not_stand_left_of_its_own_arrow(declarations):
    assert "left of an arrow" in refusal(declarations + "\nnode main ()").message


@pytest.mark.parametrize("field", ["Later D -> Int", "Later (D -> Int)", "Int -> D"])
def test_but_it_may_under_later_or_on_the_right(field):
    checked(f"data D = D ({field})")


# Types and recursion


def test_a_signature_lets_a_recursive_group_use_its_members_at_several_types():
    text = """
        f : Stable a => a -> Str a
        f x = x :: delay (g x)
        g x = x :: delay (h x)
        h : Stable b => b -> Str b
        h x = x :: delay (if true then f x else g x)
        node main ()
          output y = f 1
          output z = g true
    """
    assert run(text, steps=4) == {"y": [1] * 4, "z": [True] * 4}


def test_an_annotation_does_not_hide_that_a_part_is_smaller():
    size = "size l = case (l : List Int) of { Nil -> 0; Cons _ r -> 1 + size (r : List Int) }"
    assert run(plain("size [x, x]", size), {"x": [7]}) == {"y": [2]}


@pytest.mark.parametrize("operand", ["u", "same u", "(if true then u else u)"])
def test_a_permission_cannot_enter_a_delay_as_a_stable_argument(operand):
    text = f"""
        calculus bounded
        same : Cell -> Cell
        same u = u
        ones u = cons u 1 (ones u)
        plus (a :: r) (b :: s) u = cons u (a + b) (plus (adv r) (adv s) u)
        node main () cells u, v
          let d = delay same <#> {operand}
          output y = cons v 0 (plus (ones (adv d)) (ones (adv d)) v)
    """
    assert "cannot capture the permission" in refusal(text).message


def test_the_names_in_an_unused_signal_must_exist():
    assert refusal(plain("one nonsense", "signal one s = 1")).message == "unknown name `nonsense`"
    assert run(plain("one (delay 0 x)", "signal one s = 1"), {"x": [5]}) == {"y": [1]}


# Nil


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("4 / x + 1", [3, NIL]),
        ("Just (4 / x) == Just 2", [True, NIL]),
        ("[4 / x, 2] == [2, 3]", [False, False]),
        ("x /= 0 && 4 / x > 1", [True, False]),
        ("if 4 / x > 1 then 1 else 0", [1, NIL]),
        ("let pick a b = if a / b < a then a else b in pick 4 x", [4, NIL]),
        ("signed 4 x", [4, NIL]),
    ],
)
def test_nil_spreads(expression, values):
    signed = "signed : Num a => a -> a -> a\nsigned a b = if a / b < a then a else b"
    assert run(plain(expression, signed), {"x": [2, 0]}) == {"y": values}


@pytest.mark.parametrize("expression", ['if 4 / x > 1 then "a" else "b"', "case 4 / x of { 2 -> 1; _ -> 0 }"])
def test_nil_cannot_decide_anything_else(expression):
    with pytest.raises(RunError, match=r"depends on a nil.*at step 1"):
        run(plain(expression), {"x": [2, 0]})


# Channels


def test_a_channel_of_some_number_carries_integers():
    text = HOLD + 'node main ()\n  output y = hold false ((\\x -> x * x > x) |> wait (chan "c"))'
    assert run(text, {"c#1": [1, 2]}) == {"y": [False, True]}


def test_a_unit_and_a_boolean_cannot_share_the_name_of_a_channel():
    text = HOLD + 'node main ()\n  output a = hold () (wait (chan "c"))\n  output b = hold true (wait (chan "c"))'
    assert "must all carry one type" in refusal(text).message


@pytest.mark.parametrize(
    "rest",
    [
        'make x = hold x (wait (chan "c"))\nnode main ()\n  output a = make 1\n  output b = make true',
        'node main ()\n  let make n = wait (chan n)\n  output a = hold 1 (make "a")\n  output b = hold 1.0 (make "b")',
    ],
)
def test_a_maker_of_channels_has_one_type(rest):
    assert "`make` makes a channel" in refusal(HOLD + rest).help


# Includes


def including(folder, main, library):
    (folder / "library.frp").write_text(library)
    return deeply(lambda: Checked(Source("main.frp", main), folder / "main.frp"))


def test_an_included_file_takes_the_calculus_of_its_includer(tmp_path):
    main = 'calculus rtfrp\ninclude "library.frp"\nnode main (x : Int)\n  output y = before x'
    assert [node.name for node in including(tmp_path, main, "signal before s = delay 0 s").nodes] == ["main"]


@pytest.mark.parametrize(
    ("library", "message"),
    [("calculus rizzo\ng = 1", "included in one of `calculus rattus`"), ("f x = 2", "`f` is declared twice")],
)
def test_an_included_file_may_not_disagree(tmp_path, library, message):
    with pytest.raises(ProgramError, match=message):
        including(tmp_path, 'include "library.frp"\nf x = 1', library)


# Messages


def test_an_unstable_argument_is_named():
    assert refusal("node main (x : Int)\n  output y = const x").message.endswith("but gets `x`, a `Str Int`")
    assert refusal("node main (x : Int)\n  output y = const (const 1)").message.endswith("but gets a `Str Int`")


@pytest.mark.parametrize(
    ("expression", "help"),
    [
        ("unbox (map (box (\\n -> own n))) x", "define it as `own = box (...)`"),
        ("let f = map in x", "`unbox (map ...)`"),
    ],
)
def test_the_help_for_an_initial_function_fits_its_kind(expression, help):
    assert (
        help in refusal(f"calculus ratt\nown n = fst (n, box n)\nnode main (x : Int)\n  output y = {expression}").help
    )


@pytest.mark.parametrize(
    "text", [plain("z@"), plain("Z@"), plain("(x : Z@)"), plain("x", "data D = D z@"), "calculus z@"]
)
def test_an_unknown_name_is_cut_short(text):
    message = refusal(text.replace("@", "z" * 5_000)).message
    assert message.startswith("unknown")
    assert len(message) < 100


def test_a_port_too_deep_for_the_stack_is_placed(monkeypatch):
    monkeypatch.setattr(deep_stack, "_FRAMES", 2_000)
    aliases = "type T0 = Int\n" + "".join(f"type T{n + 1} = (T{n}, Int)\n" for n in range(3_000))
    assert refusal(aliases + "node main (deep : T3000)").span.text == "deep"


GROWING, LIBRARIES = {"leak.frp", "form.frp", "crud.frp"}, {"gui.frp", "picture.frp"}


@pytest.mark.parametrize("example", sorted({p.name for p in (ROOT / "nodes").glob("*.frp")} - GROWING - LIBRARIES))
def test_steps_make_no_cycles_since_nothing_collects_them_during_a_run(young_heap, example):
    node = lustre_py.load(example).node()

    def garbage_after(steps):
        gc.collect()
        gc.disable()
        try:
            node.run(steps=steps)
            return gc.collect()
        finally:
            gc.enable()

    garbage_after(1)
    assert garbage_after(120) - garbage_after(20) < 100
