import subprocess
from xml.etree import ElementTree

import pytest

from lustre_py.verify.smt.solver import command
from tests.patience import patiently, prove_until
from tests.support import lsim, node, verdicts
from tests.verify.test_engines_alone import PARITY, TOKENS, WRAPS


def answers(solver, certificate):
    obligations = certificate.split("(reset)\n")[:-1]
    return [
        subprocess.run(command(solver), input=text, capture_output=True, text=True).stdout.strip()
        for text in obligations
    ]


@pytest.mark.sampled
@pytest.mark.parametrize("solver", ["z3", "cvc5"])
@pytest.mark.parametrize(
    ("program", "engine"), [(WRAPS.format("k <> 7"), "kind"), (WRAPS.format("k <> 7"), "pdr"), (TOKENS, "invariants")]
)
def test_a_certificate_checks_in_another_solver(solver, program, engine):
    assert answers(solver, node(program).prove(engines=[engine], certificate=True).certificate) == ["unsat", "unsat"]


def test_a_certificate_for_another_claim_does_not_check():
    certificate = node(PARITY).prove(certificate=True).certificate
    assert "sat" in answers("cvc5", certificate.replace("3000000", "3000001"))


def test_explained_invariants_are_lustre_and_carry_the_proof():
    invariants = node(TOKENS).prove(explain=True, engines=["invariants"])["p"].invariants
    assert any(all(name in text for name in ("idle", "busy", "done")) for text in invariants)
    helped = TOKENS.replace("check", "".join(f"check {text}; " for text in invariants) + "check")
    assert set(verdicts(helped, engines=["kind"]).values()) == {"valid"}


@pytest.mark.slow
def test_unknown_tells_its_depth_and_where_induction_fails(write, tmp_path):
    model = write("n.lus", PARITY.replace("tel", 'check "<&>" k <> 4; tel'))
    arguments = "prove", model, "--engine", "kind", "--junit", tmp_path / "j.xml"
    done = patiently(
        lambda slowdown: lsim(*arguments, "--timeout", slowdown, code=(30, 40)),
        lambda done: done.returncode == 40 and "pre k" in done.stdout,
    )
    assert "holds in the first" in done.stdout
    cases = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")
    assert {case.get("name"): case[0].tag for case in cases} == {"p": "error", "<&>": "failure"}


def test_the_certificate_of_an_unreachable_goal_says_so():
    text = WRAPS.format("k < 6").replace("tel", 'check reachable "seven" k = 7; tel')
    alone, both = (node(text).prove(*names, certificate=True).certificate for names in (["seven"], []))
    assert "The goals are unreachable if" in alone and "hold" not in alone and "the goal seven is not met" in alone
    assert "The properties hold and the goals are unreachable if" in both
    assert answers("z3", alone) == ["unsat", "unsat"]


@pytest.mark.slow
def test_what_an_automaton_remembers_is_shown_by_name():
    text = """node door(ask: bool) returns (n: int);
    let
      automaton gate
        state Shut do n = 0; until ask then Open
        state Open do n = 0 -> pre n + 2; unless not ask then Shut
      end;
      check "p" n <> -1;
    tel"""
    result = node(text).prove(explain=True)["p"]
    assert result.verdict == "valid" and not any("..." in invariant for invariant in result.invariants)
    results = prove_until(lambda found: found["p"].induction_table, node(text), engines=["kind"], timeout=1)
    stuck = results["p"].induction_table
    assert stuck.columns[(names := [signal.name for signal in stuck.signals]).index("pre gate.next")][-1] == 1
    assert max(map(len, names)) < 50


def test_states_that_compute_alike_keep_their_own_names():
    text = """node m(x: int; a: bool) returns (k: int); var n: int;
    let
      automaton g
        state A do n = x + 1; k = 1 -> pre n; until a continue B
        state B do n = x + 1; k = -1 -> pre n; until a continue A
      end;
      assert if g = A then x > 0 else x < -5;
      check "p" g = A => k >= 0;
    tel"""
    invariants = " ".join(node(text).prove(explain=True, engines=["pdr"])["p"].invariants)
    assert "(n when g = A)" in invariants and "(n when g = B)" not in invariants
