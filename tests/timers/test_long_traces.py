"""Traces that are mostly waiting: computed in leaps, stored run-length encoded, and shown folded."""

import random
import shutil

import pytest

import lustre_py
from lustre_py.flat.builder import Builder
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import with_outputs
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.leaping import LeapingInterpreter, unfolded
from lustre_py.traces.run_length import Repeated, encoded
from tests.patience import decided, patiently, prove_until
from tests.support import compiled, lsim, node
from tests.timers.programs import INPUTS, Timers
from tests.timers.test_engines import OVEN

WORDS = """node main(a, b: bool) returns (w: uint8; s: int8; q, r: int; t: real);
let
  w = uint8 0 -> pre w + (if a then uint8 3 else uint8 1);
  s = int8 0 -> if b then pre s - int8 5 else pre s;
  q = 0 -> pre q + (if w < uint8 40 then 7 else -2);
  t = 0.0 -> pre t + (if q mod 1000 < 300 then 0.25 else -0.125);
  r = floor(t) + q div 97;
tel"""


def _rows(chance, depth):
    if not depth:
        return Repeated([list(chance.choice(INPUTS))], chance.choice([1, 2, 30, 200]))
    return Repeated([_rows(chance, chance.randrange(depth)) for _ in range(chance.randint(1, 3))], chance.randint(1, 6))


@pytest.mark.slow
def test_leaping_gives_every_value_that_stepping_does():
    chance, leapt = random.Random(1), 0
    for text in [WORDS] * 6 + [Timers(seed, scale=15).text([]) for seed in range(40)]:
        step, rows, blocks = node(text).step, _rows(chance, 2), []
        refs = [flow.value for flow in step.outputs]
        circuit = drop_unseen_unknowns(with_outputs(step.circuit, refs), Builder(exact=True))[0]
        refs = circuit.outputs
        computed = sum(
            1 for _ in LeapingInterpreter(Interpreter(circuit, exact=True), circuit, refs).play(rows, blocks)
        )
        plain = Interpreter(circuit, exact=True)
        columns = [[v for block in blocks for v in unfolded(block, [c[ref] for c in block.corners])] for ref in refs]
        assert list(map(list, zip(*columns))) == [list(plain.step(row)) for row in rows], text
        leapt += 2 * computed < len(rows)
    assert leapt > 20


def test_repeated_rows_read_as_a_list():
    chance = random.Random(2)
    for _ in range(30):
        rows = _rows(chance, 2)
        whole, cut = list(rows), chance.randint(1, len(rows))
        assert len(whole) == len(rows) and rows[cut - 1] == whole[cut - 1] and list(rows.prefix(cut)) == whole[:cut]
        assert list(encoded(whole)) == whole == [row for row, times in rows.runs() for _ in range(times)]


@pytest.mark.sampled
@pytest.mark.parametrize("ending", ["csv", "json", "npz"])
def test_an_encoded_counterexample_replays(write, tmp_path, ending):
    model, saved = write("oven.lus", OVEN.format(200_000)), tmp_path / f"cex.{ending}"
    result = prove_until(decided(), lustre_py.load(model).node(), "sooner")["sooner"]
    result.counterexample.save(saved)
    assert result.counterexample.steps < 100 and result.counterexample["repeat@"].sum() == result.table.length
    replayed = lustre_py.load(model).node().replay(saved)
    assert replayed.steps == result.table.length and replayed["on_for"][-1] == 600_000


def test_idle_stretches_are_folded_in_print_plot_and_report(write, tmp_path):
    flags = "--engine", "accelerate", "--plot", tmp_path / "p.svg", "--report", tmp_path / "r.html"
    done = lsim("prove", write("oven.lus", OVEN.format(10**7)), "--prop", "sooner", *flags, code=40)
    assert len(done.stdout) < 2000 and "30000000" in done.stdout.replace(",", "")
    assert "29,999,9" in (tmp_path / "p.svg").read_text() and (tmp_path / "r.html").stat().st_size < 5_000_000


@pytest.mark.parametrize("count", ["0", "-1", "1.5", "", "nil"])
def test_a_bad_count_of_repeats_is_refused(write, count):
    inputs = write("in.csv", f"start,door,repeat@\ntrue,false,2\nfalse,false,{count}\n")
    assert "repeat@" in lsim("run", write("oven.lus", OVEN.format(5)), "--input", inputs, code=(1, 2, 3)).stderr


FILTERED = """node top(go: bool; x: real) returns (y: real; late: int); var n: int;
let
  n = if go then (0 -> pre n) + 1 else 0;
  y = x + 0.5 * (0.0 -> pre y) + 1.0;
  late = if n > 100000000 then 1 else 0;
  check "p" late = 0;
tel"""


@pytest.mark.slow
def test_an_output_that_stops_the_leaps_is_left_out(write, tmp_path):
    done = lsim("prove", write("n.lus", FILTERED), "--report", tmp_path / "r.html", code=40)
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == ["step", "go", "x", "late", "p"]
    assert '"name":"n"' in (tmp_path / "r.html").read_text()


def test_a_long_trace_for_coverage_is_checked_against_the_properties():
    main = node(FILTERED.replace("y = x + 0.5 * (0.0 -> pre y) + 1.0", "y = x"))
    report = patiently(lambda _: main.test(traces=4, steps=9, cover=10), lambda found: found["p"].verdict != "passed")
    assert report["p"].verdict == "falsified" and report["p"].table.length == 100_000_001


def test_a_node_without_inputs_replays_its_repeats(write, tmp_path):
    model = write("n.lus", 'node n() returns (k: int); let k = 0 -> pre k + 1; check "p" k < 400000; tel')
    lsim("prove", model, "--cex", tmp_path / "c.csv", code=40)
    assert (tmp_path / "c.csv").read_text().splitlines()[-1].startswith("400000,")
    assert lustre_py.load(model).node().replay(tmp_path / "c.csv").violations[0].step == 400_000


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_driver_in_c_takes_repeats(tmp_path):
    done = compiled(lustre_py.load("counter.lus").node(), tmp_path)(
        "increment,reset,repeat@\ntrue,false,3\nfalse,true,1\n"
    )
    assert done.stdout.split()[1:] == ["0,1", "1,2", "2,3", "3,0"]
