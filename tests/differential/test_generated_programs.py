import re
import shutil

import pytest

from tests.differential.checks import proofs, reports, runs
from tests.differential.checks.case import Case
from tests.differential.checks.emitted_c import check_c, compile_together
from tests.differential.checks.encoding import check_smt
from tests.differential.checks.exhaustive import check_prover
from tests.differential.faults import FAULTS
from tests.differential.programs.features import F
from tests.differential.programs.printer import text_of
from tests.differential.programs.rewrites import inlined
from tests.patience import patiently
from tests.support import ROOT


@pytest.fixture
def check_programs(sample):
    def check_programs(check, count, always=(), never=()):
        """Check the first programs that the check applies to."""
        left = sample(count)
        for seed in range(20 * count):
            try:
                left -= check(Case(seed, always, never))
            except Exception as error:
                error.add_note(f"seed {seed}, always {[*map(str, always)]}, never {[*map(str, never)]}")
                raise
            if not left:
                return
        pytest.fail("too few programs have what this check is about")

    return check_programs


@pytest.mark.parametrize(
    ("check", "count"),
    [
        (runs.check_python_engine, 200),
        (runs.check_stepper, 20),
        (runs.check_numpy_engine, 100),
        (runs.check_native_engine, 80),
        (runs.check_long_native_trace, 60),
    ],
    ids=["python", "stepper", "numpy", "native", "long native"],
)
def test_the_engines_agree_with_the_reference(check_programs, check, count):
    check_programs(check, count)


def test_the_smt_encoding_agrees_with_the_reference(check_programs):
    check_programs(check_smt, 80)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_emitted_c_agrees_with_the_reference(sample):
    compiled = compile_together(map(Case, range(sample(150))))
    assert sum(check_c(case, *code) for case, code in compiled.items()) > sample(60)


@pytest.mark.parametrize("precision", [F.SINGLE_PRECISION, F.MIXED_PRECISIONS])
def test_singles_agree_with_the_reference(sample, check_programs, precision):
    always = [precision, F.REALS, F.HARD_ARITHMETIC]
    for check, count in [(runs.check_python_engine, 40), (runs.check_numpy_engine, 15), (runs.check_native_engine, 10)]:
        check_programs(check, count, always)
    check_programs(check_smt, 5, always)
    if shutil.which("gcc"):
        compiled = compile_together(Case(seed, always) for seed in range(sample(30)))
        assert sum(check_c(case, *code) for case, code in compiled.items()) >= sample(6)


def test_rewriting_changes_nothing(check_programs):
    check_programs(runs.check_rewritten, 60)


def test_an_input_assumed_equal_to_a_constant_changes_no_run(check_programs):
    check_programs(runs.check_constants_as_inputs, 30, [F.CLOCKS, F.BARE_CONSTANTS])


def test_an_input_assumed_equal_to_a_constant_changes_no_verdict(check_programs):
    check_programs(proofs.check_verdicts_with_constants_as_inputs, 8, [F.CLOCKS, F.BARE_CONSTANTS], [F.HARD_ARITHMETIC])


def test_drawn_choices_meet_their_predicates(check_programs):
    check_programs(runs.check_drawn_choices, 8, [F.CHOICES])


def test_no_property_is_dropped(check_programs):
    check_programs(reports.check_property_names, 50, [F.NAMESAKES, F.BLOCK_PROPERTIES])
    check_programs(reports.check_command_line, 2, [F.BLOCK_PROPERTIES, F.GENERIC_NODES])


def test_doubtful_text_and_nil_outputs_get_warnings(check_programs):
    check_programs(reports.check_ambiguity_warnings, 30)
    check_programs(reports.check_nil_warnings, 30)


@pytest.mark.parametrize(
    "always",
    [
        [F.CONTRACTS, F.MODES, F.CONTRACT_IMPORTS, F.CONTRACT_CONSTANTS, F.CALLEE_GUARANTEES],
        [F.IMPORTED_NODES, F.TWIN_IMPORTS, F.CLOCKED_PORTS, F.CONSTRAINED_TYPES, F.CONTRACTS],
        [F.FUNCTIONS, F.QUANTIFIERS, F.UNBOUNDED_QUANTIFIERS, F.QUANTIFIED_ASSERTIONS],
        [F.EMPTY_FUNCTIONS, F.FREE_CONSTANTS, F.UNREAD_CONSTANTS, F.CHOICES],
    ],
    ids=["contracts", "imports", "quantifiers", "unknowns"],
)
def test_verdicts_agree_with_the_reference(check_programs, always):
    check_programs(proofs.check_verdicts, 8, always, [F.HARD_ARITHMETIC])


def test_a_name_selects_all_its_properties(check_programs):
    check_programs(proofs.check_selected_namesakes, 3, [F.NAMESAKES], [F.HARD_ARITHMETIC])


def test_compositional_proofs_never_contradict_inlined_ones(check_programs):
    always = [F.CONTRACTS, F.CALLEE_GUARANTEES, F.FUNCTIONS, F.STATIC_PARAMETERS, F.CONST_INPUTS, F.FEEDBACK]
    check_programs(proofs.check_compositional, 12, always, [F.HARD_ARITHMETIC])


@pytest.mark.parametrize(
    ("engine", "programs"), [("bmc", 8), ("kind", 40), ("pdr", 30), ("invariants", 12), ("simulate", 8)]
)
def test_each_prover_alone_agrees_with_exhaustive_search(sample, engine, programs):
    wanted = {"falsified"} if engine in ("bmc", "simulate") else {"falsified", "valid"}
    patiently(lambda _: {check_prover(seed, engine) for seed in range(sample(programs))}, wanted.issubset)


def test_the_generator_reaches_every_construct():
    cases = [Case(seed) for seed in range(500)]
    constructs = [
        *"automaton unless continue switch reset restart condact current := div fi subtype subrange any".split(),  # noqa: SIM905
        *(
            "merge v",
            r"merge\(",
            r"\(pre",
            "do last",
            "sh (25[67]|512|65536)",
            "forall",
            "exists",
            r"\(R: colour\)",
            "<<T>>",
        ),
        *("assume", "guarantee", "mode", "::m", r"import c.*\nimport c", "<<const", "; const k", r"const k_\d+: int;"),
        *("node imported", "function imported", r"let\ntel", r"node imported.* when", "check reachable"),
    ]
    assert [pattern for pattern in constructs if sum(bool(re.search(pattern, c.text)) for c in cases) < 3] == []
    assert sum(text_of(inlined(case.program)) != case.text for case in cases) >= 10


def test_each_fault_can_still_be_planted():
    texts = {fault.title: (ROOT / "lustre_py" / fault.file).read_text().count(fault.right) for fault in FAULTS}
    assert [title for title, count in texts.items() if count != 1] == []
