import itertools
import shutil
import subprocess
import textwrap
from collections import Counter

import numpy as np
import pytest

import lustre_py
from tests.reactive.generated.exhaustive import wrong_verdict
from tests.reactive.generated.flat import disagreement, lowered_programs
from tests.reactive.generated.theorems import GENERATORS
from tests.support import ENGINES, lsim

FLAT_EXAMPLES = ["arrows", "counter", "filter", "integral", "lustre", "operators", "signals", "streams", "thermostat"]
HELD = "calculus rizzo\nnode main (x : Int)\n  output y = {} :: mkSig (wait x)"


def node(text, **options):
    return lustre_py.loads(textwrap.dedent(text), language="frp", **options).node()


def operations(main):
    return main.cost()[0].operations


@pytest.mark.sampled
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("example", FLAT_EXAMPLES)
def test_the_examples_run_alike_on_every_engine(example, engine):
    main = lustre_py.load(f"{example}.frp").node()
    expected = main.run(steps=30, traces=5, seed=2, engine="machine")
    assert main.run(expected, traces=5, engine=engine) == expected
    assert main.run(steps=30, traces=5, seed=2, engine=engine) == expected


@pytest.mark.parametrize("calculus", GENERATORS)
def test_generated_programs_agree_with_the_machine(sample, calculus):
    tally = Counter()
    for seed, text, main in itertools.islice(lowered_programs(calculus, 0, tally), sample(20)):
        assert not disagreement(main, seed)
        assert tally["programs searched"] >= 2 or not wrong_verdict(text, calculus, tally)
    assert tally["stay on the machine"] < 15 and tally["valid"] and tally["falsified"]


def test_independent_switches_cost_their_sum():
    def switches(count):
        inputs = ", ".join(f"go{n} : Bool" for n in range(count))
        fresh = "(box (\\b -> if b then Just (from 100) else Nothing))"
        lines = "".join(f"  output y{n} = switch (from {n}) (map {fresh} go{n})\n" for n in range(count))
        return operations(node(f"node main ({inputs})\n{lines}"))

    assert switches(32) <= 40 * switches(1)


def test_a_stream_that_is_read_twice_is_computed_once():
    lines = "".join(f"  let s{n + 1} = scan (box (+)) 0 (zipWith (box (+)) s{n} s{n})\n" for n in range(30))
    assert operations(node(f"node main (s0 : Int)\n{lines}  output y = s30")) < 30 * 10


def test_a_long_line_of_delays_beside_modes():
    main = node(f"""
        calculus rtfrp
        node main (x : Int, e : Maybe Int)
          output late = {"delay 0 (" * 40}x{")" * 40}
          output y = let continue {{ a n = (delay n x) until {{ e => b }}; b n = (ext (n * 2)) until {{ e => a }} }} in
            late until {{ e => a }}
        """)
    assert main.run(steps=60, engine="python") == main.run(steps=60, engine="machine")


def test_one_function_at_two_types_in_alternatives():
    main = node("""
        counted : Stable a => Box (a -> a) -> Box (a -> Int) -> a -> Str Int
        counted next shown x = unbox shown x :: delay (counted next shown (unbox next x))
        node main (k : Int)
          output y =
            if head k > 3 then counted (box (\\r -> r + 0.5)) (box floor) 0.0
            else if head k > 0 then counted (box not) (box (\\b -> if b then 1 else 0)) true
            else counted (box (\\(a, b) -> (b, a + b))) (box fst) (0, 1)
        """)
    found = main.run({"k": np.array([[5, 2, 0]] * 6)}, engine="numpy")["y"].T.tolist()
    assert found == [[0, 0, 1, 1, 2, 2], [1, 0, 1, 0, 1, 0], [0, 1, 1, 2, 3, 5]]


@pytest.mark.parametrize("int_div", ["euclid", "trunc"])
def test_division_and_its_nil(int_div):
    text = "calculus rtfrp\nnode main (a : Int, b : Int)\n  output y = (a div b, a mod b, if a / b > 0 then 1 else 1)"
    main, (a, b) = node(text, int_div=int_div), zip(*itertools.product(range(-4, 5), repeat=2))
    found = main.run({"a": a, "b": b}, engine="python")
    assert found == main.run({"a": a, "b": b}, engine="machine") and found.nil("y.%2").sum() == 9


def test_a_choice_of_data_on_a_possible_nil_stays_on_the_machine():
    main = node("calculus rtfrp\nnode main (b : Int)\n  output y = if 1 div b > 0 then Just 1 else Nothing")
    with pytest.raises(lustre_py.UsageError, match="depends on a division"):
        main.run(steps=1, engine="numpy")


def test_verdicts_and_a_counterexample_that_replays_on_the_machine(tmp_path):
    main = node("""
        data Key = Up | Down | Stay
        node main (key : Maybe Key)
          let move = box (\\n k -> case k of { Just Up -> min 3 (n + 1); Just Down -> max 0 (n - 1); _ -> n })
          output level = scan move 0 key
          check "in_range" map (box (\\n -> 0 <= n && n <= 3)) level
          check "low" map (box (\\n -> n < 3)) level
        """)
    results = main.prove()
    assert (results["in_range"].verdict, results["low"].verdict) == ("valid", "falsified")
    results["low"].counterexample.save(tmp_path / "low.csv")
    assert [(v.name, v.step) for v in main.replay(tmp_path / "low.csv").violations] == [("low", 2)]


@pytest.mark.slow
def test_a_growing_program_can_be_falsified_but_is_never_proved():
    results = node("""
        slow = 0 :: delay (map (box (\\n -> n + 1)) slow)
        node main ()
          output small = map (box (\\n -> n < 30)) slow
          check "soon" map (box (\\n -> n < 5)) slow
          check "late" small
          check "always" map (box (\\n -> n >= 0)) slow
        """).prove("soon", "late", "always", "small", certificate=True)
    assert [result.verdict for result in results.values()] == ["falsified", "unknown", "unknown", "unknown"]
    assert results["soon"].counterexample.steps == 6 and not results.certificate
    assert "holds in the first 24 steps" in results["late"].summary and "`map`" in results["late"].summary


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_emitted_c_counts_as_the_machine_does(tmp_path):
    lsim("emit", "counter.frp", "--target", "c", "--driver", "-o", tmp_path / "counter.c")
    subprocess.run(["gcc", "-std=c99", "-o", tmp_path / "counter", tmp_path / "counter.c", "-lm"], check=True)
    recording = lsim("run", "counter.frp", "--format", "csv").stdout
    printed = subprocess.run([tmp_path / "counter"], input=recording, capture_output=True, text=True).stdout
    assert [line.split(",")[-1] for line in printed.split()] == [line.split(",")[-1] for line in recording.split()]


def test_text_is_for_the_machine_alone():
    main = node("node main (x : Int)\n  output y = map (box (\\n -> [n])) x\n  output z = x")
    with pytest.raises(lustre_py.UsageError, match="`y` is text"):
        main.emit()
    with pytest.raises(lustre_py.UsageError, match="only the machine can show it"):
        main.run(steps=2, engine="numpy")
    assert main.run({"x": [4]}, engine="numpy", show=["z"])["z"].tolist() == [4]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("start", "grown", "last"), [("2", "n * n", 256), ("250", "n + n", 1000)])
def test_the_numbers_of_a_stream_that_was_left_stop_growing(start, grown, last, engine):
    main = node(f"""
        grow n = if n > 1000 then const 0 else n :: delay (grow ({grown}))
        node main ()
          output y = grow {start}
        """)
    found = main.run(steps=200, engine=engine)["y"].tolist()
    assert max(found) == last and not any(found[4:])


def test_a_nil_condition_spreads_through_arms_that_agree():
    main = node("""
        calculus rtfrp
        node main (a : Int)
          output y = let c = 1 div a > 0 in let d = c || a == 0 in if c then d else d
        """)
    assert main.run({"a": [0, 1]}, engine="python").nil("y").tolist() == [True, False]


def test_a_nil_condition_spreads_at_two_types():
    main = node("""
        f : (Num a, Stable a) => Box (a -> Int) -> a -> Str Int -> Str Int
        f shown v (x :: xs) = unbox shown (if 1 div x > 0 then v else v) :: delay (f shown v (adv xs))
        node main (a : Int)
          output y = if head a > 0 then f (box floor) 1.5 a else f (box (\\n -> n)) 2 a
        """)
    assert main.run({"a": [1, 0, 1]}, engine="python").nil("y").tolist() == [False, True, False]


def test_each_division_is_undefined_in_its_own_way():
    results = node("""
        calculus rtfrp
        node main (a : Int, b : Int)
          check "same" (a div b == a div b)
          check "chain" (b /= 0 || a div b div b == 0)
        """).prove(timeout=600)
    assert [result.verdict for result in results.values()] == ["falsified", "falsified"]
    names = results["same"].undefined_values
    assert len(set(names)) == len(names) >= 2


def test_a_state_too_deep_for_the_stack_is_searched_as_far_as_it_goes(monkeypatch):
    monkeypatch.setattr("lustre_py.lustre.deep_stack._FRAMES", 3000)
    main = node("""
        joined Nil ys = ys
        joined (Cons x xs) ys = Cons x (joined xs ys)
        doubling n xs = n :: delay (doubling (n + 1) (joined xs xs))
        node main ()
          check "early" map (box (\\n -> n < 2)) (doubling 0 [1])
        """)
    assert main.cost() == [] and main.prove(timeout=600)["early"].counterexample.steps == 3


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_c_driver_reads_inputs_that_can_be_absent(tmp_path):
    main = node("""
        calculus rtfrp
        data Key = Up | Down | Stay
        node main (key : Maybe Key, pair : Maybe (Int, Bool), click : Maybe ())
          output y = delay (Nothing, Nothing, Nothing) (key, pair, click)
        """)
    (tmp_path / "main.c").write_text(main.emit(driver=True))
    subprocess.run(["gcc", "-std=c99", "-o", tmp_path / "main", tmp_path / "main.c", "-lm"], check=True)
    main.run(steps=30, seed=1).save(tmp_path / "run.csv")
    recording = (tmp_path / "run.csv").read_text()
    printed = subprocess.run([tmp_path / "main"], input=recording, capture_output=True, text=True).stdout
    assert [line.split(",")[1:] for line in printed.split()] == [line.split(",")[-4:] for line in recording.split()]


def test_random_testing_on_a_fast_engine_finds_a_failure_that_replays():
    main = node("""
        node main (x : Maybe Int)
          output total = scan (box (\\n m -> n + withDefault 0 m)) 0 x
          assume map (box (\\m -> withDefault 0 m >= 0)) x
          check "natural" map (box (\\n -> n >= 0)) total
          check "small" map (box (\\n -> n < 20)) total
        """)
    report = main.test(traces=200, steps=30, engine="numpy")
    assert (report["natural"].verdict, report["small"].verdict) == ("passed", "falsified")
    assert [found.name for found in main.run(report["small"].counterexample, check=True).violations] == ["small"]


@pytest.mark.parametrize(
    ("lines", "verdict"),
    [
        ('check "p" map (box (\\n -> f n == f n)) a', "falsified"),
        ('check "p" map (box (\\n -> let q = f n in q == q)) a', "valid"),
        ('check "p" zipWith (box (==)) (late a) (late a)', "falsified"),
        ('let s = late a\n  check "p" zipWith (box (==)) s s', "valid"),
        ('let s = map (box f) a\n  check "p" zipWith (box (==)) (map (box abs) s) (map (box abs) s)', "valid"),
        ('check "p" zipWith (box (==)) (after (box f) a) (after (box f) a)', "falsified"),
    ],
)
def test_a_nil_is_shared_just_where_the_machine_computes_it_once(lines, verdict):
    definitions = "f n = 1 div n\nlate xs = after (box f) xs\nafter g (_ :: xs) = 0 :: delay (map g (adv xs))\n"
    assert node(f"{definitions}node main (a : Int)\n  {lines}").prove(timeout=600)["p"].verdict == verdict


def test_two_signals_do_not_share_a_nil():
    main = node("""
        calculus rizzo
        node main (a : Int)
          let s = 1 :: mkSig (wait a)
          let inverse = (\\f -> zip (0 :: (f <@> tail s)) (0 :: (f <@> tail s))) (delay (map (\\n -> 1 div n)))
          check "p" map (\\(p, q) -> p == q) inverse
        """)
    assert main.prove(timeout=600)["p"].verdict == "falsified"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_list_that_a_test_of_its_length_keeps_short(engine):
    main = lustre_py.load("pong.frp").node()
    expected = main.run(steps=60, traces=5, engine="machine", show=["count"])
    assert main.run(steps=60, traces=5, engine=engine, show=["count"]) == expected and expected["count"].max() == 3


@pytest.mark.slow
def test_no_alternative_is_dropped_by_a_law_that_doubles_break():
    main = node("""
        grow xs (r :: rs) =
          let kept = if length xs < 3 || r + 1.0 == r then Cons r xs else xs in
          length kept :: delay (grow kept (adv rs))
        node main (r : Real)
          output y = grow Nil r
        """)
    assert main.cost() == [] and main.run({"r": [1e20] * 5})["y"].tolist() == [1, 2, 3, 4, 5]


def test_the_first_step_has_no_copy_of_its_own_where_a_state_gives_it():
    assert [cost.registers for cost in lustre_py.load("counter.frp").node().cost()] == [{"int": 1}]
    main = node("node main (x : Int)\n  output y = head x * 7 :: delay (from 3)")
    assert main.run({"x": [2, 2, 2]}, engine="python")["y"].tolist() == [14, 3, 4]


def test_lowering_stops_at_the_time_limit_and_is_tried_again(monkeypatch):
    main = lustre_py.load("counter.frp").node()
    monkeypatch.setattr("lustre_py.api.reactive.node._LEAST_SECONDS", 0)
    assert "the time ran out" in main.prove(timeout=0)["never_negative"].summary
    assert main.prove()["never_negative"].verdict == "valid"


def test_auto_lowers_a_long_run_unless_a_shown_flow_needs_the_machine(monkeypatch):
    monkeypatch.setattr("lustre_py.api.reactive.node._WORTH_LOWERING", 50)
    monkeypatch.setattr("lustre_py.api.reactive.node._SECONDS_A_STEP", 1)
    main = node("node main (x : Maybe Int)\n  let v = map (box (withDefault 1)) x\n  output y = scan (box (+)) 0 v")
    expected = main.run(steps=50, engine="machine")
    assert main.run(steps=50, show=["v", "y"])["y"].tolist() == expected["y"].tolist()
    monkeypatch.setattr("lustre_py.reactive.simulation.streaming.TraceRun", None)
    assert main.run(steps=50) == main.run(expected) == expected


def test_a_nil_that_decides_between_data_a_step_later_stays_on_the_machine():
    main = node("""
        node main (n : Int)
          output y = map (box (\\q -> if q > 0 then Just 1 else Nothing)) (shift 1 (map (box (\\k -> 1 div k)) n))
        """)
    with pytest.raises(lustre_py.UsageError, match="depends on a division"):
        main.run(steps=1, engine="python")


def test_a_divisor_that_is_computed_from_constants_is_constant():
    text = "calculus rtfrp\nnode main (x : Real)\n  output y = if x / ({}) > 1.0 then Just x else Nothing"
    assert node(text.format("2.0 * 3.14")).cost()
    assert not node(text.format("0.1 + 0.2 - 0.3")).cost() and not node(text.format("1.0e20 + 1.0 - 1.0e20")).cost()


@pytest.mark.parametrize("text", ["node main (x : Int)\n  output y = shift {} x", HELD])
def test_a_huge_first_value_is_neither_cut_nor_emitted(text):
    main = node(text.format(2**64 + 5))
    assert main.run(steps=9, engine="numpy", exact=True) == main.run(steps=9, engine="machine", exact=True)
    with pytest.raises(lustre_py.LustreError):
        main.emit()


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_a_sum_that_was_left_does_not_overflow_in_c(tmp_path):
    main = node("""
        calculus rtfrp
        node main (x : Int, stop : Maybe ())
          output y = (let signal s = delay 0 (ext (s + x)) in s) switch on _ = stop in ext 0
        """)
    (tmp_path / "main.c").write_text(main.emit(driver=True))
    subprocess.run(["gcc", "-o", tmp_path / "main", tmp_path / "main.c", "-lm"], check=True)
    recording = "x,stop\n1,true\n" + f"{10**17},\n" * 9
    printed = subprocess.run([tmp_path / "main"], input=recording, capture_output=True, text=True).stdout
    assert [line.split(",")[-1] for line in printed.split()[1:]] == ["0"] * 10


@pytest.mark.parametrize("kept", ["takeList 30 (Cons v l)", "if 3 * length l < 9 then Cons v l else Nil"])
def test_bounded_lists_lower(kept):
    main = node(f"node main (x : Int)\n  output y = map (box length) (scan (box (\\l v -> {kept})) Nil x)")
    assert main.run(steps=40, engine="python") == main.run(steps=40, engine="machine")


@pytest.mark.slow
def test_a_check_that_may_be_nil_is_tested_where_that_is_seen():
    report = node('node main (n : Int)\n  check "c" map (box (\\k -> 1 div k <= 1)) n').test()
    assert "was nil" in report.diagnostics[0].message


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("first", [300, 70_000, 2**30 - 1])
def test_a_first_value_wider_than_the_narrowest_words(first, engine):
    main = node(f"node main (x : Int)\n  output y = shift {first} x")
    assert main.run({"x": np.ones((2, 64), int)}, engine=engine)["y"][:, 0].tolist() == [first, 1]
