"""Proofs lower only what a property needs, lowering grows linearly, and step functions have coverage."""

import pytest

import lustre_py
from benchmarks.lowering import FAMILIES
from lustre_py.errors import UsageError
from lustre_py.reactive.flattening.values import Budget
from tests.support import lsim

MIXED = """
data Model = Model { log : List Int, count : Int }
node main (name : String, x : Int)
  output greeting = map (box (\\s -> "hi " ++ s)) name
  let model = scan (box (\\m v -> Model (Cons v m.log) (m.count + 1))) (Model Nil 0) x
  output n = map (box (.count)) model
  check "short" map (box (\\m -> length m.log < 3)) model
  check "positive" map (box (\\k -> k > 0)) n
  check "named" map (box (\\s -> s /= "bob")) name
  check "few" map (box (\\k -> k < 3)) n
"""

BUTTONS = """calculus rizzo
node main ()
  let unused = simpleButton "a"
  let more = simpleButton "b"
  let less = simpleButton "b"
  let ups = scan (\\n _ -> n + 1) (-1) (() :: onClick more)
  let downs = scan (\\n _ -> n + 1) (-1) (() :: onClick less)
  output gap = map (\\(a, b) -> a - b) (zip ups downs)
  check "close" map (\\n -> n < 2) gap
"""

MODES = """
data Mode = Off | On | Broken
next Off go = if go then On else Off
next On _ = Off
next Broken _ = Broken
level v = case v of { Nothing -> 0; Just n -> if n * 7 == 864192 then 2 else 1 }
node main (go : Bool, m : Maybe Int)
  output mode = scan (box next) Off go
  output y = map (box level) m
  check "sane" map (box (\\s -> s /= Broken)) mode
"""


def node_of(text):
    return lustre_py.loads(text, language="frp").node()


def verdicts(results):
    return [(name, result.verdict) for name, result in results.items()]


def assert_replays(node, result):
    assert result.verdict == "falsified"
    assert result.name in [found.name for found in node.run(result.counterexample, check=True).violations]


def test_each_property_gets_what_it_needs():
    results = (node := node_of(MIXED)).prove()
    expected = [("short", "falsified"), ("positive", "valid"), ("named", "unknown"), ("few", "falsified")]
    assert verdicts(results) == expected
    assert "its input `name` is text" in results["named"].summary
    assert_replays(node, results["few"])
    assert_replays(node, results["short"])


@pytest.mark.slow
def test_slices_print_as_one_node(tmp_path):
    (tmp_path / "m.frp").write_text(MIXED)
    assert "node main" not in lsim("prove", "m.frp", "--report", "r.html", cwd=tmp_path, code=40).stdout
    assert "positive" in (tmp_path / "r.html").read_text()


def test_an_assumption_stays_in_the_slice():
    text = 'node main (x : Int)\n  assume map (box (> 3)) x\n  check "p" map (box (> 0)) x'
    assert node_of(text).prove()["p"].verdict == "valid"


def test_a_choice_on_text_is_never_dropped():
    text = 'node main (x : Int)\n  check "p" map (box (\\n -> if n > 5 then textLength (show n) < 3 else true)) x'
    assert node_of(text).prove()["p"].verdict == "unknown"


@pytest.mark.parametrize("guard, verdict", [("t > 0", "valid"), ("t >= 0", "falsified")])
def test_a_division_may_decide_between_data(guard, verdict):
    text = f"""
pace d t = if {guard} then (if d div t > 2 then Just t else Nothing) else Nothing
node main (d : Int, t : Int)
  check "p" zipWith (box (\\d t -> pace d t /= Just 0)) d t
"""
    assert node_of(text).prove()["p"].verdict == verdict


def test_channels_made_at_the_start_keep_their_numbers(tmp_path):
    (tmp_path / "b.frp").write_text(BUTTONS)
    lsim("prove", "b.frp", "--cex", "cex.csv", cwd=tmp_path, code=40)
    done = lsim("run", "b.frp", "--input", "cex.csv", cwd=tmp_path, code=(0, 40))
    assert "close" in done.stderr and "button#2" in done.stdout


def test_a_channel_made_later_is_not_ignored():
    text = """calculus rizzo
node main (add : ())
  let clicks = switch (const 0) ((\\_ -> 0 :: ((\\_ -> const 1) |> wait (chan "late"))) |> wait add)
  check "quiet" map (\\n -> n == 0) clicks
"""
    node = node_of(text.replace('(chan "late")', '(chan "late" : Chan ())'))
    assert node.prove()["quiet"].verdict == "unknown"
    assert node.test()["quiet"].verdict == "falsified"


@pytest.mark.sampled
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_lowering_grows_linearly_and_keeps_the_meaning(family, monkeypatch):
    spent = []
    monkeypatch.setattr(Budget, "spend", lambda _, steps=1: spent.append(steps))
    work = []
    for count in (25, 100):
        spent.clear()
        node = node_of(family(count))
        assert node.flat
        work.append(sum(spent))
    assert work[1] <= 5 * work[0]
    machine, flat = (node.run(steps=500, engine=engine).table().columns for engine in ("machine", "python"))
    assert machine == flat


def test_lowering_counts_against_the_time_of_a_test(tmp_path):
    (tmp_path / "m.frp").write_text(FAMILIES[0](200))
    done = lsim("test", "m.frp", "--engine", "numpy", "--timeout", "0.000001", cwd=tmp_path, code=2)
    assert "the time ran out" in done.stderr


def test_cover_settles_each_branch():
    report = node_of(MODES).test(traces=20, cover=30)
    left = [(point.label, point.status) for point in report.coverage if point.status != "covered"]
    assert len(report.coverage) == 9 and left == [("Broken _", "unreachable"), ("then", "reachable")]


def test_a_branch_of_a_signal_is_covered_at_the_start_or_on_an_event():
    text = """calculus rizzo
sign n = if n == 0 then 0 else if n > 0 then 1 else 2
node main (x : Int)
  output y = map sign (0 :: mkSig ((\\n -> 1 + abs n) |> wait x))
"""
    statuses = [point.status for point in node_of(text).test(traces=20, cover=30).coverage]
    assert statuses == ["covered", "covered", "covered", "unreachable"]


def test_a_suite_replays_on_the_machine_and_counts_for_coverage(tmp_path):
    node = node_of(MODES)
    assert node.test(traces=20, suite=tmp_path / "suite").suite.tests
    assert node.test(scenarios=tmp_path / "suite", engine="machine").verdict == "passed"
    report = node.test(scenarios=tmp_path / "suite", engine="python")
    assert [point.label for point in report.coverage if point.status != "covered"] == ["Broken _"]


def test_a_suite_needs_a_step_function(tmp_path):
    with pytest.raises(UsageError, match="no flat step function"):
        node_of(MIXED).test(suite=tmp_path / "suite")
    assert not (tmp_path / "suite").exists()
