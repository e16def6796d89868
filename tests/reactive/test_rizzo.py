"""Counterparts of the programs in "Simple Modal Types for FRP", with the prelude and the shipped examples."""

import pytest

import lustre_py
from lustre_py.errors import InputError, ProgramError, RunError
from tests.reactive.support import checked, run, steps_of
from tests.support import ROOT

_ = None
FORM = (ROOT / "nodes/form.frp").read_text()


def program(output, definitions=""):
    """`xs` and `ys` hold the latest values of the channels `a` and `b`."""
    return (
        f"calculus rizzo\n{definitions}\nnode main (a : Int, b : Int)\n"
        f"  let xs = 0 :: mkSig (wait a)\n  let ys = 0 :: mkSig (wait b)\n  output y = {output}\n"
    )


def values(output, definitions="", **inputs):
    columns = list(run(program(output, definitions), inputs).values())
    return columns[0] if len(columns) == 1 else list(zip(*columns))


def events(*rows):
    """The columns of a trace that is given row by row."""
    return {name: [row.get(name) for row in rows] for each in rows for name in each}


def gui(definitions, *rows):
    return steps_of(f"calculus rizzo\n{definitions}\nnode main ()\n  output y = const gui\n", events(*rows), len(rows))


def test_the_whole_prelude_is_accepted():
    assert lustre_py.load(ROOT / "nodes/prelude/rizzo.frp").warnings == []


# Section 1


def test_head_and_map_by_patterns():
    definitions = "current (x :: _) = x\neach f (x :: rest) = f x :: (each f |> rest)"
    assert values("each (\\x -> x + current ys) xs", definitions, a=[1, _, 2], b=[_, 10, _]) == [1, 1, 12]


def test_an_unproductive_signal_is_refused():
    text = program("cycle xs", "cycle : Sig Int -> Sig Int\ncycle (x :: rest) = cycle (x + 1 :: rest)")
    with pytest.raises(ProgramError, match="`cycle` can call itself for ever"):
        checked(text)
    with pytest.raises(RunError):
        run(text, {"a": [1]}, rules=False)


@pytest.mark.parametrize(
    "definition",
    [
        "wrong : Sig Int -> Sig Int\nwrong (_ :: rest) = rest",
        "wrong : Sig Int -> Sig Int\nwrong (x :: rest) = x + 1 :: wrong rest",
    ],
    ids=["skip", "the map of plain streams"],
)
def test_the_future_is_no_signal_yet(definition):
    with pytest.raises(ProgramError, match=r"Later \(Sig Int\)|can call itself for ever"):
        checked(program("wrong xs", definition))
    with pytest.raises(ProgramError, match=r"Later \(Sig Int\)"):
        checked(program("wrong xs", definition), rules=False)


def test_a_closure_keeps_a_signal_and_does_not_leak():
    text = program("addHead xs", "addHead s = map (\\x -> x + head s) s")
    result = steps_of(text, {"a": list(range(50))})
    assert result.flows["y"] == list(range(0, 100, 2))
    assert set(result.live_cells) == {3}


def test_a_calculus_with_boxes_refuses_that_closure():
    text = """
        each f (x :: rest) = unbox f x :: delay (each f (adv rest))
        addHead s = each (box (\\x -> x + head s)) s
        node main (a : Int)
          output y = addHead a
    """
    with pytest.raises(ProgramError, match=r"`s`.*`box`"):
        checked(text)


# Sections 2 and 3.1: the library


def test_const_and_mksig():
    assert values("const 3", a=[1, _]) == [3, 3]
    assert values("7 :: mkSig (wait a)", a=[_, 1, _, 2]) == [7, 1, 1, 2]


def test_the_two_laters_apply():
    assert values("0 :: mkSig (delay (+) <*> delay 10 <@> wait a)", a=[_, 1, 2]) == [0, 11, 12]
    assert values("0 :: mkSig ((+) 10 |> wait a)", a=[_, 1, 2]) == [0, 11, 12]


def test_map_and_mksig_as_the_core_calculus_has_them():
    definitions = (
        "each f s = f (head s) :: (delay (\\again -> again f) <*> delay each <@> tail s)\n"
        "from d = delay (\\again x -> x :: again d) <*> delay from <@> d"
    )
    assert values("each ((*) 2) (0 :: from (wait a))", definitions, a=[_, 1, 4]) == [0, 2, 8]


def test_sync_tells_which_came():
    found = values("Fst 0 :: mkSig (sync (wait a) (wait b))", a=[1, _, 3], b=[_, 2, 4])
    assert found == ["Fst 1", "Snd 2", "Both 3 4"]


def test_zip_follows_both_clocks_and_sample_one():
    inputs = {"a": [1, _, 2, 3], "b": [_, 5, _, 6]}
    assert values("zip xs ys", **inputs) == [(1, 0), (1, 5), (2, 5), (3, 6)]
    assert values("sample xs ys", **inputs) == [(1, 0), (1, 0), (2, 5), (3, 6)]


def test_scan():
    assert values("scan (+) 100 xs", a=[1, _, 2, 2]) == [101, 101, 103, 105]


def test_interleave():
    assert values("interleave (+) xs ys", a=[_, 1, _, 3], b=[_, _, 20, 40]) == [0, 1, 20, 43]


def test_jump():
    signal = "jump (\\x -> if x > 2 then Just ys else Nothing) xs"
    assert values(signal, a=[1, _, 3, 1, _], b=[_, 50, _, _, 60]) == [1, 1, 50, 50, 60]


def test_switch_changes_its_clock():
    assert values("switch xs (tail ys)", a=[1, _, 2, _], b=[_, 10, _, 20]) == [1, 10, 10, 20]
    assert values("switch xs (tail ys)", a=[1, 2], b=[10, _]) == [10, 10]


def test_switch_on_a_filtered_signal():
    signal = "switch xs (filter (\\n -> n > 10) (tail ys))"
    assert values(signal, a=[1, 2, _, 3, _, _], b=[_, 9, 11, _, 4, 12]) == [1, 2, 11, 11, 11, 12]


def test_switchs_hands_over_the_last_value_once():
    signal = "switchS xs ((\\n last -> const (last + n)) |> wait b)"
    assert values(signal, a=[1, 2, _, 3], b=[_, _, 10, 20]) == [1, 2, 12, 12]
    assert values(signal, a=[1, 2], b=[_, 10]) == [1, 11]


def test_switchr_hands_it_over_each_time():
    signal = "switchR xs (map (\\n last -> const (last + n)) |> tail ys)"
    assert values(signal, a=[1, _, 5, _], b=[_, 10, _, 20]) == [1, 11, 11, 31]


def test_recursion_on_finite_data():
    definitions = "size : List a -> Int\nsize Nil = 0\nsize (Cons _ rest) = 1 + size rest"
    assert values("map size (scan (\\seen x -> Cons x seen) Nil xs)", definitions, a=[5, _, 6]) == [2, 2, 3]


def test_a_tree_whose_nodes_are_signals():
    definitions = "data Tree = Leaf Int | Fork (Sig (Tree, Int))"
    found = values("const (Fork (map (\\x -> (Leaf x, 0)) xs))", definitions, a=[1, 2])
    assert found == ["Fork (Leaf 1, 0)", "Fork (Leaf 2, 0)"]


def test_a_type_may_not_take_itself_as_an_argument():
    with pytest.raises(ProgramError, match=r"`Loop`.*arrow"):
        checked("calculus rizzo\ndata Loop = Loop (Loop -> Int)\n")


# Section 3.2: widgets


def test_a_button_turns_red():
    button = 'gui = let k = chan "k" in Button (const "press") (Black :: ((\\_ -> const Red) |> wait k)) k'
    assert gui(button, {}, {"k#1": True}).flows["y"] == ['Button "press" Black k#1', 'Button "press" Red k#1']


GROWING = """
adder = simpleButton "Add"
gui = Above (Btn adder) (Dyn (switchR (const Empty) (map (\\_ above -> const (Above above (row ()))) |> onClick adder)))
"""
ADDER = 'Above (Btn (Button "Add" Black button#1))'


def test_a_button_adds_fields():
    result = gui(f'{GROWING}row _ = TF (simpleTF "")', {}, {"button#1": True}, {"field#1": "Ada", "button#1": True})
    assert result.flows["y"] == [
        f"{ADDER} (Dyn Empty)",
        f'{ADDER} (Dyn (Above Empty (TF (TextField "" Black field#1))))',
        f'{ADDER} (Dyn (Above (Above Empty (TF (TextField "Ada" Black field#1))) (TF (TextField "" Black field#2))))',
    ]


def test_a_second_button_removes_each_field():
    row = """row _ =
      let remover = simpleButton "Remove" in
      Dyn (NextTo (TF (simpleTF "")) (Btn remover) :: ((\\_ -> const Empty) |> onClick remover))"""
    result = gui(GROWING + row, {"button#1": True}, {"button#2": True})
    shown = 'NextTo (TF (TextField "" Black field#1)) (Btn (Button "Remove" Black button#2))'
    assert result.flows["y"] == [f"{ADDER} (Dyn (Above Empty (Dyn {inner})))" for inner in (f"({shown})", "Empty")]
    assert result.live_cells[1] < result.live_cells[0]


# Section 4: the machine


def test_the_run_of_sample():
    text = """
        calculus rizzo
        node main (number : Int, letter : String)
          output y = sample (0 :: mkSig (wait number)) ("a" :: mkSig (wait letter))
    """
    result = steps_of(text, {"number": [_, 1, _, 2], "letter": [_, _, "b", _]})
    assert list(zip(*result.flows.values())) == [(0, "a"), (1, "a"), (1, "a"), (2, "b")]
    assert result.live_cells == [3] * 4


def test_the_run_of_filter():
    result = steps_of(program("0 :: filter (\\n -> n mod 2 == 0) (mkSig (wait a))"), {"a": [_, 1, 2, 3]})
    assert result.flows["y"] == [0, 0, 2, 2]
    assert result.live_cells == [4, 5, 5, 5]  # with the two lines that nothing reads


def test_a_signal_that_nothing_refers_to_is_never_updated():
    fragile = "fragile s = map (\\x -> if 1 div (x - 5) > 0 then [x] else []) s"
    assert values("fst (xs, fragile xs)", fragile, a=[1, 5]) == [1, 5]
    with pytest.raises(RunError):
        values("map fst (sample xs (fragile xs))", fragile, a=[1, 5])


def test_nor_is_one_that_a_switch_has_left():
    fragile = "fragile s = map (\\x -> case if 1 div (x - 5) > 0 then [x] else [] of { _ -> x }) s"
    assert values("switch (fragile xs) (tail ys)", fragile, a=[1, _, 5], b=[_, 9, _]) == [1, 9, 9]
    with pytest.raises(RunError):
        values("switch (fragile xs) (tail ys)", fragile, a=[1, 5])


# The shipped examples


def test_the_signals_example():
    inputs = events({"a": 1}, {"b": 10}, {"a": 2}, {"handover": True}, {"b": 20}, {"a": 3})
    result = steps_of((ROOT / "nodes/signals.frp").read_text(), inputs)
    assert result.flows == {
        "sampled": [1, 1, 12, 12, 12, 23],
        "zipped": [1, 11, 12, 12, 22, 23],
        "evens": [0, 0, 2, 2, 2, 2],
        "followed": [1, 1, 2, 10, 20, 20],
    }
    assert list(result.claims.values()) == [[True] * 6]


def test_the_form_example():
    inputs = events({"add": True}, {"field#1": "Ada"}, {"add": True}, {"field#2": "Grace"}, {"remove#1": True})
    assert run(FORM, inputs)["fields"] == ['[""]', '["Ada"]', '["Ada", ""]', '["Ada", "Grace"]', '["Grace"]']


def test_the_form_takes_several_events_in_a_step():
    add = {"add": True}
    inputs = events(add, add, add, {"field#2": "kept", "remove#1": True, "remove#3": True, **add}, {"field#1": "gone"})
    assert run(FORM, inputs)["fields"][3:] == ['["kept", ""]'] * 2


def test_the_form_lets_go_of_removed_fields():
    rows = [{}, *[{"add": True}] * 3, {"remove#2": True}, {"remove#3": True}, {"remove#1": True}]
    assert steps_of(FORM, events(*rows)).live_cells == [4, 8, 12, 16, 12, 8, 4]


@pytest.mark.parametrize("early", [{}, {"add": True}], ids=["never made", "made in the same step"])
def test_an_event_for_a_channel_not_yet_made_is_an_error(early):
    with pytest.raises(InputError, match="step 1: an event for `field#2`, which is not made yet"):
        run(FORM, events({"add": True}, {"field#2": "Ada", **early}))
