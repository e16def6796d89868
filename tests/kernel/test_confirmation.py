"""What a user sees of the kernel."""

import hashlib
import json
import subprocess
import threading

import pytest

import lustre_py
from lustre_py.verify import confirmation
from lustre_py.verify.kinduction.induction import KInduction, Outcome
from lustre_py.verify.smt.solver import command
from tests.patience import decided, prove_until, verdicts_of
from tests.support import lsim, node, texts
from tests.verify.test_engines_alone import BY_MODE, PARITY, TOKENS, WRAPS

LOOP = """node n(c: bool) returns (s: int);
let s = 0 -> if pre s = 1 and c then 2 else pre s; check "p" s <> 2; tel"""
FILTER = """node n(x: real) returns (y: real);
let assert 0.0 <= x and x <= 1.0; y = 0.0 -> 0.5 * pre y + x; check "p" y <= 2.0; tel"""
WORDS = """node n(c: bool) returns (k: uint8);
let k = uint8(0) -> if c and pre k < uint8(200) then pre k + uint8(2) else pre k; check "p" int(k) <> 77; tel"""
SINE = """function imported sin(x: real) returns (y: real);
node n(x: real) returns (y: real); let y = 0.0 -> 0.5 * pre y + sin(x); check "p" y <= 2.0; tel"""
SETS = """node n(x: int) returns (seen: set<int>);
let seen = {x} -> pre seen + {x}; check "p" true -> pre x in seen; tel"""
CONTRACT = """node limit(x: int) returns (y: int); (*@contract guarantee 0 <= y and y <= 9; *)
let y = 0 -> if x > 0 and pre y < 9 then pre y + 1 else pre y; tel
node n(x: int; c: bool) returns (s: int); let s = condact(c, limit(x), 0) + limit(-x); check "p" s <= 18; tel"""
UNREAD = """const GAIN = 2.0; node n(c: bool) returns (s, k: int); let k = 0 -> pre k + 1;
s = 0 -> if pre s = 1 and c then 2 else pre s; check "p" s <> 2 and (GAIN > 0.0 or k < 0); tel"""
PROOFS = {
    "simple paths, beside a register that is never read": (UNREAD, {"engines": ["kind"]}),
    "induction": (WRAPS.format("k < 6"), {"engines": ["kind"]}),
    "simple paths": (LOOP, {"engines": ["kind"]}),
    "Spacer's lemmas": (WRAPS.format("k <> 7"), {"engines": ["pdr"]}),
    "inequalities": (TOKENS, {"engines": ["invariants"]}),
    "congruences": (PARITY, {"engines": ["invariants"]}),
    "modes": (BY_MODE, {"engines": ["invariants"]}),
    "policy iteration": (FILTER, {"engines": ["bounds"]}),
    "words": (WORDS, {}),
    "maths": (SINE, {}),
    "sets": (SETS, {}),
    "doubles": (FILTER, {"numbers": "c"}),
    "contracts": (CONTRACT, {}),
}


def answers(certificate):
    return subprocess.run(command("z3"), input=certificate, capture_output=True, text=True).stdout.split()


@pytest.mark.sampled
@pytest.mark.parametrize(("program", "options"), PROOFS.values(), ids=PROOFS)
def test_each_kind_of_proof_is_confirmed_and_certified(program, options):
    results = node(program, compositional=True).prove("p", confirm="always", timeout=600, certificate=True, **options)
    assert (results["p"].verdict, results["p"].confirmed, results.diagnostics) == ("valid", True, [])
    assert set(answers(results.certificate)) == {"unsat"} and "stand in for" not in results.certificate


def test_the_command_says_who_confirmed_it():
    assert "; confirmed by pysmt)" in lsim("prove", "edge.lus", "--prop", "safe", "--confirm", "always").stdout
    assert "; not confirmed)" in lsim("prove", "edge.lus", "--prop", "safe", "--confirm", "never").stdout


def test_a_proof_that_the_kernel_cannot_finish_stays_valid(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(confirmation.Confirmation, "_check", lambda *_: released.wait())
    monkeypatch.setattr("lustre_py.verify.budget._KERNEL_SECONDS", 0)
    result = node(LOOP).prove(timeout=600)["p"]
    released.set()
    assert (result.verdict, result.confirmed) == ("valid", False) and result.description.endswith("not confirmed")


def test_a_refuted_proof_takes_along_those_that_lean_on_it_and_no_earlier_one(monkeypatch):
    text = """node n(c: bool) returns (s: int);
    let s = 0 -> pre (0 -> pre (0 -> pre s)); check "p" s = 0; check "early" s = s; tel"""
    prove = KInduction.prove
    monkeypatch.setattr(
        KInduction, "prove", lambda own, goals, k, *more: prove(own, goals, k, *more) if k < 2 else Outcome.REFUTED
    )
    results = node(text).prove(engines=["kind"], confirm="always", certificate=True, timeout=600)
    assert [(r.verdict, r.confirmed, r.k) for r in results.values()] == [("unknown", False, None), ("valid", True, 0)]
    assert "Proves p" not in results.certificate


def test_the_certificate_of_a_range_can_fail():
    certificate = node(FILTER).prove(numbers="c", certificate=True, timeout=600).certificate
    assert answers(certificate) == ["unsat", "unsat"]
    assert "sat" in answers(certificate.replace("(/ 1 2)", "(/ 3 4)"))


def test_a_certificate_names_the_hash_of_each_file(write):
    files = [
        write("k.lus", b"\xef\xbb\xbfconst K = 6;\r\n"),
        write("n.lus", 'include "k.lus"\n' + WRAPS.format("k < K")),
    ]
    certificate = lustre_py.load(files[1]).node().prove(certificate=True, timeout=600).certificate
    assert all(
        f"; Source {file}, sha256 {hashlib.sha256(file.read_bytes()).hexdigest()}\n" in certificate for file in files
    )


def test_a_proof_lists_what_it_assumes(write):
    path = write(
        "n.lus",
        """function imported sin(x: real) returns (y: real);
        node imported sensor() returns (v: int); (*@contract guarantee v > 0; *)
        node n(x: real; k: subrange [0, 3] of int) returns (y: int);
        (*@contract assume x > 0.0; *)
        let
          assert k <> 2; -- <b>
          y = sensor() + k; check "p" y > 0 and sin(x) <= 1.0;
        tel""",
    )
    report = path.with_name("r.html")
    (record,) = json.loads(lsim("prove", path, "--json", "--report", report, "--timeout", 600).stdout)["properties"]
    wanted = [(2, "guarantee"), (3, "type"), (4, "assumption"), (6, "assertion"), (1, "enclosure")]
    assert [(found["line"], found["kind"]) for found in record["assumes"]] == wanted
    assert record["assumes"][3] == {"file": str(path), "line": 6, "kind": "assertion", "text": "assert k <> 2"}
    assert (
        f"    assumes {path}:6: assertion: assert k <> 2\n" in lsim("prove", path, "--explain", "--timeout", 600).stdout
    )
    assert "6: assertion: assert k \\u003c\\u003e 2" in report.read_text()


@pytest.mark.parametrize("solver", ["pysmt", "pysmt-z3"])
@pytest.mark.parametrize("program", [WRAPS.format("k < 6"), LOOP, SETS], ids=["plain", "simple paths", "sets"])
def test_the_kernel_proves_alone(program, solver, monkeypatch):
    monkeypatch.delattr("lustre_py.verify.smt.encoding.Encoding.step")  # so no engine can help
    result = node(program).prove(engines=["kind"], solver=solver, timeout=600, confirm="always")["p"]
    assert (result.verdict, result.engine, result.confirmed) == ("valid", "kind", True)


def test_the_kernel_alone_tells_true_claims_from_false_ones():
    text = WRAPS.format("k < 6").replace("tel", 'check "q" k < 3; check "r" k >= 0; tel')
    results = node(text).prove(engines=["kind"], solver="pysmt", timeout=600)
    assert [result.verdict for result in results.values()] == ["valid", "falsified", "valid"]
    assert texts(results["q"].counterexample, "k") == "0 1 2 3"


def test_a_wrong_choice_is_refused():
    with pytest.raises(lustre_py.UsageError, match="confirm is"):
        node(LOOP).prove(confirm="yes")


@pytest.mark.parametrize(("confirm", "kinds"), [("always", ["assertion"]), ("never", ["assertion", "guarantee"])])
def test_a_compositional_proof_assumes_the_assertions_of_the_bodies(confirm, kinds):
    text = """node f(i: int) returns (o: int); (*@contract guarantee o > 0; *) let assert i > 0; o = i; tel
    node n() returns (y: int); let y = f(-1); check "p" y > 0; tel"""

    def has_looked(results):
        return confirm == "never" or results["p"].vacuity_depth is None

    result = prove_until(has_looked, node(text, compositional=True), confirm=confirm)["p"]
    assert [assumed.kind for assumed in result.assumes] == kinds
    assert result.vacuous == (confirm == "always")


@pytest.mark.slow
def test_a_hard_claim_does_not_hold_up_the_kernel_alone():
    text = """node n(x, y, z: int) returns (k: int); let k = 0 -> if pre k < 5 then pre k + 1 else 0;
    check "cubes" x * x * x + y * y * y + z * z * z <> 114; check "p" k <= 5; tel"""
    results = prove_until(decided("p"), node(text), engines=["kind"], solver="pysmt", timeout=4)
    assert verdicts_of(results) == {"cubes": "unknown", "p": "valid"}


def test_a_witness_is_confirmed_by_its_replay_and_a_counterexample_is_no_proof():
    text = WRAPS.format("k < 3").replace("tel", 'check reachable "goal" k = 2; tel')
    results = node(text).prove(timeout=600)
    assert [(r.verdict, r.confirmed) for r in results.values()] == [("falsified", False), ("valid", True)]


@pytest.mark.slow
def test_a_proof_in_floating_point_says_why_it_is_not_confirmed():
    text = """node n(x: real) returns (y: real); let assert 1.0 <= x and x <= 1.5;
    y = (x + 9007199254740992.0) - 9007199254740992.0; check "p" y = 2.0 or x = 1.0; tel"""
    result = prove_until(decided(), node(text), numbers="c", timeout=5)["p"]
    assert (result.verdict, result.engine, result.confirmed) == ("valid", "fp-kind", False)
    assert result.description.endswith("not confirmed, as pysmt has no floating point")


def test_the_api_warns_of_a_proof_that_assumes_an_impossible_contract():
    text = """node imported f(i: int) returns (o: int); (*@contract guarantee i > 0 and o = i; *)
    node n(x: int) returns (y: int); let y = f(x); check "p" x > 0; tel"""
    results = prove_until(lambda found: found.diagnostics, node(text), timeout=30)
    assert any("unrealizable" in found.message for found in results.diagnostics)
