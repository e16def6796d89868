"""The papers' theorems hold for generated programs, and the checks notice when they do not."""

import random
import re
from functools import cache

import pytest

from tests.reactive.generated import long_run
from tests.reactive.generated.theorems import GENERATORS, breach, inputs_for, program_of
from tests.reactive.support import deeply, executable

SHARED = [r"\\v", "if ", "case ", r"let \{", r"let f\d", "fst ", r"\(v\d+ \(", r"\(Cons v"]
EVERYWHERE = [
    "sin ",
    r" \+\+ ",
    r"\.left",
    r"\| right = ",
    "Plank ",
    "insertMap ",
    " where ",
    r"Line v\d+ \| ",
    r"\(\* 2\)",
]
EVERYWHERE += [r"\| otherwise = v\d+ \(v\d+ \+ 1\)", r" = v\d+ \(v\d+ - 1\)"]
LOCAL_GROUPS = [r"let \{ f\d+ = ", r"; f\d+ v\d+ "]
FITCH = [
    "delay ",
    r"adv \(let ",
    r"adv \(tail \(adv ",
    "box ",
    "unbox ",
    r"<\*>",
    "<#>",
    r"Str \(Str ",
    r"Str \(\w+ ->",
]
CONSTRUCTS = {
    "rattus": [*SHARED, *LOCAL_GROUPS, *FITCH, r"delay \(\\", r"delay \(delay "],
    "ratt": [
        *(form for form in SHARED + FITCH if form not in (r"let f\d", r"adv \(tail \(adv ")),
        " # ",
        "progress ",
        "promote ",
    ],
    "bounded": [*SHARED, *FITCH, "cons ", r"\\u", r"\\\(u\d+, u", r"else \(cons "],
    "rtfrp": ["delay ", "let signal", "switch on", "let continue", r"=> k\d+; ", r"\(s\d+ ", "given", "time"],
    "rizzo": [
        *SHARED,
        "sync ",
        "watch ",
        "tail ",
        "chan ",
        "never",
        "wait ",
        r"<\*>",
        "<@>",
        r"Sig \(Sig ",
        *LOCAL_GROUPS,
        "let onv",
        "raised ",
        "timer ",
    ],
}


@cache
def programs(calculus):
    return [program_of(calculus, seed) for seed in range(100)]


def kinds(mutants, **switches):
    """How each goes wrong, in a word or two."""
    return {str(breach(mutant, seed, **switches)).partition(":")[0] for seed, mutant in enumerate(mutants)}


def mutants(calculus, pattern, replacement):
    changed = [program._replace(text=re.sub(pattern, replacement, program.text)) for program in programs(calculus)]
    return [mutant for mutant, program in zip(changed, programs(calculus)) if mutant != program][:25]


@pytest.mark.parametrize("calculus", GENERATORS)
def test_well_typed_programs_keep_the_promises(sample, calculus):
    found = {seed: breach(program, seed) for seed, program in enumerate(programs(calculus)[: sample(100)])}
    assert {seed: fault for seed, fault in found.items() if fault} == {}


@pytest.mark.parametrize("calculus", GENERATORS)
def test_the_generators_reach_each_construct(calculus):
    text = "\n".join(program.text for program in programs(calculus))
    assert [form for form in CONSTRUCTS[calculus] + EVERYWHERE if not re.search(form, text)] == []


@pytest.mark.parametrize("calculus", GENERATORS)
def test_a_program_with_one_variable_for_another_is_refused_or_sound(sample, calculus):
    chance, changed = random.Random(0), []
    for program in programs(calculus)[: sample(60)]:
        words = re.split(r"\b([uvkf]\d+|x)\b", program.text)
        at = chance.randrange(1, len(words), 2)
        words[at] = chance.choice(words[max(1, at - 12) : at + 4 : 2])
        changed.append(program._replace(text="".join(words), reference=None))
    assert kinds(changed) == {"refused", "None"}


def test_events_reach_channels_that_are_made_at_run_time():
    nodes = [executable(program.text) for program in programs("rizzo")[:20]]
    assert {"made#1", "made#3"} <= {
        name for node in nodes for name in deeply(lambda node=node: inputs_for(node, random.Random(0)))
    }


@pytest.mark.slow
def test_without_hoisting_the_dropped_heap_is_read():
    assert kinds(programs("rattus"), hoisting=False) == {"Stuck", "None"}


@pytest.mark.slow
@pytest.mark.parametrize("calculus", ["rattus", "ratt"])
def test_a_stream_that_is_kept_past_a_tick_is_refused_and_would_be_stuck(calculus):
    keeping = mutants(calculus, r"\(adv \(tail (v\d+)\)\)", r"(let _ = adv (tail \1) in \1)")
    assert kinds(keeping) == {"refused"}
    assert "Stuck" in kinds(keeping, rules=False)


def test_permissions_that_are_spent_twice_are_refused_and_would_pass_the_bound():
    sharing = mutants("bounded", r"cells (u\d+), (u\d+).*\n", r"cells \1\n  let \2 = \1\n")
    sharing = [mutant._replace(reference=None) for mutant in sharing]
    assert kinds(sharing) == {"refused"}
    assert "too large" in kinds(sharing, rules=False)


@pytest.mark.sampled
@pytest.mark.parametrize("calculus", GENERATORS)
def test_the_references_notice_a_wrong_answer(calculus):
    assert "wrong" in kinds(mutants(calculus, r" \+ ", " - "))


def test_the_long_run_prints_a_row_for_each_calculus(capsys):
    assert long_run.main("100", "2") == 0
    rows = [line.split()[:3] for line in capsys.readouterr().out.splitlines()[1:]]
    assert rows == [[calculus, "2", "0"] for calculus in GENERATORS]
