"""What users' programs and files rely on. A release may add to these lists, and never take from them."""

import dataclasses
import inspect
import json
import subprocess
from fractions import Fraction
from pathlib import Path

import click
import pytest

import lustre_py
from lustre_py import cli
from lustre_py.verify.smt.solver import command
from tests.support import lsim, texts

STORED = Path(__file__).parent / "stored"
MODEL = STORED / "model.lus"
LOADING = "* int_div='euclid' strict=False externs=None compositional=False"
SIGNATURES = {
    "load": f"path {LOADING}",
    "loads": f"text {LOADING}",
    "load_trace": "path",
    "Program.node": "self name=None",
    "Node.run": "self inputs=None * steps=None traces=None seed=0 engine='auto' exact=False show=() check=False",
    "Node.prove": "self properties * timeout=60.0 engines=() solver='auto' explain=False certificate=False show=()",
    "Node.test": "self properties * traces=100000 steps=100 seed=0 engine='auto' ranges=None probabilities=None "
    "holds=None cover=0 scheduler=None",
    "Node.emit": "self target='c' * driver=False",
    "Node.stepper": "self * exact=False show=() history=True",
    "Trace.save": "self path format=None",
    "Trace.plot": "self path=None show=() window=None title=None",
    "Trace.pick": "self trace",
    "Trace.nil": "self name",
    "Trace.absent": "self name",
    "Stepper.step": "self inputs=None named",
    "Stepper.back": "self steps=1",
}
SIMULATING = "--steps --input --traces --seed --exact --engine --show --extern --window -o --output"
JUDGING = "--prop --timeout --engine --scheduler --json --cex --plot --report --junit"
FLAGS = {
    "check": "--cost --json",
    "run": f"{SIMULATING} --format --expect --tolerance --plot --report",
    "prove": f"{JUDGING} --solver --explain --certificate --compositional --show",
    "test": f"{JUDGING} --traces --steps --seed --range --probability --hold --cover --extern",
    "plot": f"{SIMULATING} --title",
    "emit": "--target --driver -o --output",
    "step": "--show --exact --extern",
}
VERDICT_KEYS = "name verdict engine file node location kind k depth vacuous rounding summary invariants seconds"


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    target = lustre_py
    for part in name.split("."):
        target = getattr(target, part)
    parameters = inspect.signature(target).parameters.values()
    spelt = [p.name + f"={p.default!r}" * (p.default is not p.empty) for p in parameters]
    in_order, _, by_name = (part.split() for part in SIGNATURES[name].partition("*"))
    assert spelt[: len(in_order)] == in_order and set(by_name) <= set(spelt)


def test_members():
    program = lustre_py.load("edge.lus")
    node = program.node()
    members = [
        (lustre_py, "NIL LustreError ProgramError InputError RunError UsageError Result Results TestReport"),
        (program, "names warnings"),
        (node, "name inputs outputs properties warnings cost"),
        (node.run(steps=1), "steps traces violations to_pandas"),
        (node.stepper(), "trace"),
        (node.prove(), "verdict certificate diagnostics interrupted"),
        (node.prove()["safe"], "verdict summary engine seconds counterexample witness shortest k invariants vacuous"),
        (node.test(traces=1), "verdict traces steps_planned steps_tested coverage"),
        (node.test(traces=1)["safe"], "depth rounding"),
    ]
    assert [name for owner, names in members for name in names.split() if not hasattr(owner, name)] == []


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name):
    parameters = cli.lsim.get_command(click.Context(cli.lsim), name).params
    assert {*FLAGS[name].split(), "--node", "--int-div", "--strict"} <= {flag for p in parameters for flag in p.opts}


def test_dialects():
    for dialect in ["auto", "v4", "v6", "kind2-v2", "kind2-v3", "jkind", "velus", "heptagon", "lustrec"]:
        assert lustre_py.loads("node m() returns (y: int) let y = 1; tel", dialect=dialect).names == ["m"]
    for name in FLAGS:
        assert any("--dialect" in p.opts for p in cli.lsim.get_command(click.Context(cli.lsim), name).params)


def test_json_shapes():
    def printed(*arguments, code=0):
        return json.loads(lsim(*arguments, code=code).stdout)

    proved = printed("prove", MODEL, "--json", code=40)
    assert (proved["format"], proved["version"]) == ("lsim-verdicts", 1)
    assert all(set(VERDICT_KEYS.split()) <= record.keys() for record in proved["properties"])
    assert {"counterexample", "shortest", "undefined_values"} <= proved["properties"][0].keys()
    tested = printed("test", "counter.lus", "--traces", 50, "--json")
    assert {"verdict", "traces", "steps_planned", "steps_tested", "traces_by_solver", "interrupted"} <= tested.keys()
    assert {"kind", "label", "file", "line", "status"} <= tested["coverage"][0].keys()
    checked = printed("check", MODEL, "--cost", "--json")
    assert checked["ok"] and checked["diagnostics"]
    assert {"name", "inputs", "outputs", "properties", "cost"} <= checked["nodes"][0].keys()
    assert {"instance", "node", "registers", "state_bytes", "operations"} <= checked["nodes"][0]["cost"][0].keys()
    stored = STORED / "trace-1.json"
    assert (
        printed("run", MODEL, "--input", stored, "--format", "json").items() >= json.loads(stored.read_text()).items()
    )


@pytest.mark.parametrize("file", sorted(STORED.glob("trace-*")), ids=lambda file: file.name)
def test_stored_traces_open_whole(file):
    trace = lustre_py.load_trace(file)
    assert {name: texts(trace, name) for name in trace} == {
        "on": "f t t",
        "n": "_ 7 -3",
        "x": "1.5 -0.25 0.1",
        "g": "Low High Low",
        "late": "_ nil 7",
        "half": "0.75 -0.125 0.05",
        "top": "High Low High",
    }
    lsim("run", MODEL, "--expect", file)


@pytest.mark.parametrize(
    ("file", "name"), [("counterexample-1.csv", "kept"), ("nil-counterexample-1.csv", "needs_nil")]
)
def test_stored_counterexamples_replay(file, name):
    stored = lustre_py.load_trace(STORED / file)
    replayed = lustre_py.load(MODEL).node().run(stored, check=True)
    assert (name, stored.steps - 1) in [(violation.name, violation.step) for violation in replayed.violations]
    assert isinstance(replayed["half"][0], Fraction)


def test_a_verdict_says_how_far_vacuity_was_searched():
    assert all(
        "vacuity_depth" in record for record in json.loads(lsim("prove", "edge.lus", "--json").stdout)["properties"]
    )
    assert lustre_py.load("edge.lus").node().prove()["safe"].vacuity_depth is None


def test_waveforms_keep_their_form():
    written = lsim("run", MODEL, "--input", STORED / "trace-1.csv", "--format", "vcd").stdout
    assert written.split() == (STORED / "waveform-2.vcd").read_text().split()  # GTKWave refuses version 1


def test_a_stored_certificate_checks():
    text = (STORED / "certificate-1.smt2").read_text()
    assert subprocess.run(command("z3"), input=text, capture_output=True, text=True).stdout.split() == ["unsat"] * 2


@pytest.mark.parametrize(("kind", "name"), [("shared-call", "not_ten"), ("quantifier", "below")])
def test_counterexamples_whose_columns_have_since_changed_replay(kind, name):
    file, model = STORED / f"{kind}-counterexample-1.csv", STORED / "instances.lus"
    replayed = lustre_py.load(model).node().run(lustre_py.load_trace(file), check=True)
    assert (name, 0) in [(violation.name, violation.step) for violation in replayed.violations]
    assert f"`{name}` is false at step 0" in lsim("run", model, "--input", file).stderr


def test_results_are_dataclasses_and_records_are_tuples():
    node = lustre_py.load(MODEL).node()
    assert dataclasses.asdict(lustre_py.load("edge.lus").node().prove()["safe"])["verdict"] == "valid"
    assert all(isinstance(record, tuple) for record in (node.warnings[0], node.warnings[0].span, node.cost()[0]))


def test_a_proof_can_be_withheld_for_the_contracts_that_it_replaces():
    callee = "node f(x: int) returns (y: int); (*@contract guarantee y > x; *) let y = x + 1; tel\n"
    program = lustre_py.loads(callee + 'node m(x: int) returns (); let check "p" f(x) > x; tel', compositional=True)
    results = program.node().prove("p")
    assert [node.name for node in program.replaced_nodes()] == ["f"]
    assert not results.withhold(set()) and results["p"].verdict == "valid"
    assert results.withhold({"f"}) and (results["p"].verdict, results["p"].unproved) == ("unknown", ["f"])


def test_proofs_take_numbers_and_faults():
    parameters = inspect.signature(lustre_py.Node.prove).parameters
    assert (parameters["numbers"].default, parameters["faults"].default) == ("exact", False)
    flags = cli.lsim.get_command(click.Context(cli.lsim), "prove").params
    assert {"--numbers", "--faults"} <= {flag for p in flags for flag in p.opts}
    printed = json.loads(lsim("prove", "cruise.lus", "--numbers", "c", "--faults", "--json").stdout)
    assert printed["numbers"] == "c"
    assert {record["kind"] for record in printed["properties"]} == {"property", "fault", "limit"}
