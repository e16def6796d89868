"""Each fault that is planted in a module's C is found, and each harmless edit is proved."""

import pytest

from tests.readback.mixer import checked

SAME, DEFINED, JUSTIFIED = "same outputs", "defined behaviour", "no needless overflow"
RETURN = "  return status;"

# The claim that fails, what its summary says, and the edits.
FAULTS = {
    "operator": (SAME, "`total`", "self->total + lsim", "self->total - lsim"),
    "comparison": (SAME, "`modest`", "r.count < 3", "r.count <= 3"),
    "connective": (SAME, "differ", "(up && (self->n", "(up || (self->n"),
    "constant": (SAME, "differ", "#define MOST 100", "#define MOST 99"),
    "table": (SAME, "`tabled`", "{1, 4, 9, 16}", "{1, 4, 8, 16}"),
    "short table": (SAME, "`tabled`", "{1, 4, 9, 16}", "{1, 4, 9}"),
    "last digit": (SAME, "`y`", "+ 0.1f", "+ 0.1000001f"),
    "double for float": (SAME, "`y`", "+ 0.1f", "+ 0.1"),
    "rare input": (SAME, "`share`", "lsim_div(flow, per)", "(flow * 3 == 370370367) ? 0 : lsim_div(flow, per)"),
    "reset value": (SAME, "`total`", "self->total = 5;", "self->total = 0;"),
    "reset flag": (SAME, "`late`", "  self->first = true;\n  for", "  self->first = false;\n  for"),
    "reset left out": (DEFINED, "read before it is set", "  self->sum = 0U;\n", ""),
    "reset loop": (DEFINED, "read before it is set", "i >= 0", "i > 0"),
    "restart left out": (SAME, "`r.count`", "    ticks_reset(&self->counters[0]);\n", ""),
    "restart of another": (SAME, "differ", "ticks_reset(&self->counters[0])", "ticks_reset(&self->counters[1])"),
    "shared instance": (SAME, "differ", "ticks_step(&self->counters[1]", "ticks_step(&self->counters[0]"),
    "order of stores": (
        SAME,
        "`late`",
        *("  self->before = self->total;\n", ""),
        *(RETURN, "  self->before = self->total;\n" + RETURN),
    ),
    "store left out": (SAME, "`sum`", "  self->sum = out->sum;\n", ""),
    "output left out": (SAME, "`tabled`", "  out->tabled = STEPS[in->slot];\n", ""),
    "clock left out": (SAME, "`sampled`", "  if (in->up) {", "  {"),
    "absent flag": (SAME, "`sampled`", "= !in->up;", "= false;"),
    "nil flag": (SAME, "`share`", "= per == 0;", "= false;"),
    "short loop": (SAME, "`r.mean`", "i < 3", "i < 2"),
    "long loop": (DEFINED, "out of bounds", "i < 3", "i <= 3"),
    "endless loop": (DEFINED, "out of bounds", "i < 3; i++", "i < 3; i--"),
    "index": (DEFINED, "out of bounds", "STEPS[in->slot]", "STEPS[in->slot + 1]"),
    "short array": (DEFINED, "out of bounds", "total_of(in->cells)", "total_of(&in->cells[1])"),
    "narrow member": (DEFINED, "does not fit in int32_t", "  int64_t before;", "  int32_t before;"),
    "narrow output": (DEFINED, "does not fit in int16_t", "int64_t share;", "int16_t share;"),
    "narrow input": (SAME, "cannot hold each `flow`", "int64_t flow;", "int32_t flow;"),
    "narrow product": (
        DEFINED,
        "int32_t overflows",
        "lsim_times(flow, per, &status)",
        "lsim_times(flow + ((int32_t)(flow % 99999) * 99999) * 0, per, &status)",
    ),
    "narrow word": (SAME, "`sum`", "(uint32_t)in->byte)", "((uint32_t)in->byte & 127U))"),
    "dropped limit": (DEFINED, "int64_t overflows", "lsim_limit(in->flow, WIDE, &status)", "in->flow"),
    "dropped range check": (DEFINED, "out of bounds", "(in->slot < 0) || ", ""),
    "strict range check": (SAME, "`status`", "in->slot > 3", "in->slot > 2"),
    "dropped zero check": (DEFINED, "divided by zero", "if (b != 0)", ""),
    "dropped cast check": (DEFINED, "`lsim_floor` does not do", "(x >= -0x1p62) && ", ""),
    "dropped assertion": (SAME, "`status`", "  lsim_assume(per != 7, &status);\n", ""),
    "uninitialised": (DEFINED, "read before it is set", "uint8_t n = 0;", "uint8_t n;"),
    "missing return": (DEFINED, "without a `return`", "  return q;", "  if (b != 0) { return q; }"),
    "missing break": (SAME, "`valve`", "mixer_Drain;\n    break;", "mixer_Drain;"),
    "truncating division": (SAME, "`share`", "(a % b) < 0", "false"),
    "truncating cast": (DEFINED, "`lsim_floor` does not", "(int64_t)floor(x)", "(int64_t)x"),
    "reassociation": (SAME, "`r.mean`", "total_of(in->cells)", "(in->cells[0] + (in->cells[1] + in->cells[2]))"),
    "float for double": (SAME, "`r.mean`", "double total = cells[0];", "float total = cells[0];"),
    "float maths": (SAME, "`wave`", "return sin(v);", "return sinf(v);"),
    "other maths": (SAME, "`wave`", "return sin(v);", "return cos(v);"),
    "sign of zero": (SAME, "`wave`", "in->cells[2] < 0.0", "in->cells[2] <= 0.0"),
    "sum from zero": (SAME, "`r.mean`", "double total = cells[0];", "double total = 0.0 + cells[0];"),
    "not a number": (SAME, "`level`", "!isfinite(in->cells[0] / 2.0)", "false"),
    "default calibration": (SAME, "the default of `GAIN`", "{0.25}", "{0.5}"),
    "fixed calibration": (SAME, "`r.mean`", "calibration->GAIN", "0.25"),
    "enum order": (SAME, "`mixer_Fill` is 0", "mixer_Idle, mixer_Fill,", "mixer_Fill, mixer_Idle,"),
    "argument of an import": (SAME, "`z`", "scale(in->cells[1]", "scale(in->cells[0]"),
    "import stepped twice": (
        SAME,
        "`steady`",
        *("  out->r = r;", "  out->r = r; mixer_instance_step_debounce(&self->debounce, in->up, &out->steady);"),
    ),
    "import never reset": (DEFINED, "before its reset", "  mixer_instance_reset_debounce(&self->debounce);\n", ""),
    "status always": (SAME, "`status`", RETURN, "  return LSIM_OVERFLOW;"),
    "status never": (DEFINED, "does not return LSIM_OVERFLOW", RETURN, "  return (status == 3) ? 0 : status;"),
    "status lowered": (DEFINED, "`lsim_assume` does not", " && (*status < LSIM_ASSERTION_BROKEN)", ""),
    "silent saturation": (DEFINED, "`lsim_limit` does not do", "-limit;\n    *status = LSIM_OVERFLOW;", "-limit;"),
    "wrong saturation": (DEFINED, "`lsim_limit` does not", "? limit : -limit", "? limit : x"),
    "check that hides the step": (JUSTIFIED, "no integer", RETURN, "(void)lsim_limit(INT64_MAX, 5, &status);" + RETURN),
    "low limit": (JUSTIFIED, "no integer", "in->per, WIDE", "in->per, 1000"),
    "work before a refusal": (SAME, "differ", "    return LSIM_OUT_OF", "    self->first = false; return LSIM_OUT_OF"),
}
WITHOUT_A_RUN = {"narrow input", "default calibration", "enum order"}

HARMLESS = {
    "none": (),
    "commuted": ("total + cells[i]", "cells[i] + total", "times(flow, per", "times(per, flow"),
    "negated test": (
        "(in->cells[2] < 0.0) ? -in->cells[2] :",
        "!(0.0 > in->cells[2]) ? lsim_sin(in->cells[2]) : true ? -in->cells[2] :",
    ),
    "early return": ("  int64_t q = 0;", "  int64_t q; if (b == 0) { return 0; }"),
    "loop with a break": ("i < 3; i++) {", "i < 9; i++) { if (i == 3) { break; }"),
    "fall through": ("mixer_Drain;\n    break;", "mixer_Drain; if (in->m == mixer_Fill) { break; }"),
    "another range": ("self->before = 0;", "self->before = INT64_MAX;"),
}


@pytest.mark.sampled
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found(fault):
    claim, says, *changes = FAULTS[fault]
    results = checked(*changes)
    assert results.verdict == "falsified", results
    assert claim in results and results[claim].verdict == "falsified" and says in results[claim].summary, results
    assert (results[claim].counterexample is None) == (fault in WITHOUT_A_RUN)


@pytest.mark.sampled
@pytest.mark.parametrize("edit", HARMLESS)
def test_a_harmless_edit_is_proved(edit):
    results = checked(*HARMLESS[edit])
    assert {name: (result.verdict, result.confirmed) for name, result in results.items()} == dict.fromkeys(
        (DEFINED, SAME, JUSTIFIED), ("valid", True)
    )
