"""C that the reader does not know is an error at its place, and never a verdict."""

import pytest

from lustre_py import ProgramError
from lustre_py.api.readback import verified
from tests.readback.mixer import FILES, checked, module

LAST = "  return status;"
HIDDEN = "  self->total = 0;\n"


def before_the_return(text):
    return LAST, f"{text}\n{LAST}"


# What the message says, the text that it points at, and the edits.
REFUSED = {
    "code for one compiler": (
        "depends on the compiler",
        "self",
        *before_the_return(f"#ifdef __GNUC__\n{HIDDEN}#endif"),
    ),
    "code in an else": ("depends on", "self", *before_the_return(f"#ifndef linux\n#else\n{HIDDEN}#endif")),
    "code in an elif": ("depends on", "self", *before_the_return(f"#ifdef LSIM_X\n#elif 1\n{HIDDEN}#endif")),
    "code in an elifndef": ("elifndef", "elifndef", *before_the_return(f"#ifdef LSIM_X\n#elifndef Y\n{HIDDEN}#endif")),
    "code for C++": ("depends on", "self", *before_the_return(f"#ifdef __cplusplus\n{HIDDEN}#endif")),
    "macro for one compiler": ("depends on", "#", "#pragma STDC FP_CONTRACT OFF", "#define LSIM_UNCHECKED"),
    "continued comment": ("continues", "// \\", *before_the_return("// \\")),
    "comment ended by a splice": ("backslash", "\\", *before_the_return(f"/* *\\\n/{HIDDEN}/* */")),
    "trigraph": ("trigraph", "??/", *before_the_return("// ??/")),
    "digraph": ("'%:'", "%:", *before_the_return("%:if 0")),
    "pragma": ("this pragma", "pragma", "FP_CONTRACT OFF", "FP_CONTRACT ON"),
    "other header": ("#include <stdio.h>", "include", "<float.h>", "<stdio.h>"),
    "macro of the library": ("standard header", "M_PI", "#include <math.h>", "#define M_PI 3\n#include <math.h>"),
    "macro of the compiler": ("reserved name", "__x", "#define MOST 100", "#define __x 3\n#define MOST 100"),
    "macro over a member": ("second meaning", "flow", "} mixer_outputs;", "} mixer_outputs;\n#define flow per"),
    "macro with parameters": ("parameters", "F", "#define MOST 100", "#define F(x) x\n#define MOST 100"),
    "macro before the header": (
        "before the header",
        "include",
        '#include "mixer.h"',
        '#define MIXER_H\n#include "mixer.h"',
    ),
    "function that the library may have": ("not `static`", "total_of", "static double total_of", "double total_of"),
    "no endif": ("no `#endif`", "ifndef", "  }\n#endif", "  }"),
    "syntax": ("cannot parse", "", "out->r = r;", "out->r = = r;"),
    "global variable": ("neither in the state", "count", "#define MOST 100", "#define MOST 100\nstatic int count;"),
    "static local": ("this declaration", "n", "uint8_t n = 0;", "static uint8_t n = 0;"),
    "long": ("the type `long`", "long", "int64_t q = 0;", "long q = 0;"),
    "union": ("this type", "", "typedef struct { double mean;", "typedef union { double mean;"),
    "bit field": ("kind of member", "n", "uint8_t n; }", "unsigned n : 3; }"),
    "while": ("this statement", "while", *before_the_return("while (in->up) {}")),
    "goto": ("this statement", "goto", *before_the_return("goto end; end:")),
    "open loop": ("constant bound", "for", *before_the_return("for (int i = 0; i < flow; i++) {}")),
    "recursion": ("recursion", "lsim_sin", "return sin(v);", "return lsim_sin(v);"),
    "own maths": (
        "named `sin`",
        "sin",
        "static double lsim_sin",
        "static double sin(double x) { return x; }\nstatic double lsim_sin",
    ),
    "unknown function": ("call of `abort`", "abort", *before_the_return("abort();")),
    "pointer arithmetic": ("no number", "in", "total_of(in->cells)", "total_of(in->cells + 0)"),
    "pointer cast": ("conversion between", "(", *before_the_return("*(int8_t *)&status = 0;")),
    "assignment as a value": ("this expression", "status", LAST, "  return status = 0;"),
    "arithmetic on an enum": ("an enum", "in", *before_the_return("out->modest = in->m - 1 < 0;")),
    "order of evaluation": (
        "order of evaluation",
        "",
        "ticks_step(&self->counters[0], in->up)",
        "ticks_step(&self->counters[0], in->up) + self->counters[0].n",
    ),
    "write to an input": ("`const`", "in", *before_the_return("in->up = true;")),
    "missing member": ("no number `wave`", "mixer_outputs", "double wave;", "double other;", "out->wave", "out->other"),
    "maths that may be folded": ("`sin` of what is not `volatile`", "sin", "return sin(v);", "return sin(x);"),
    "restored options": ("this pragma", "pragma", "#define MOST 100", "#pragma GCC pop_options\n#define MOST 100"),
    "restrict": (
        "this type",
        "",
        "ticks_reset(mixer_ticks_state *self",
        "ticks_reset(mixer_ticks_state *restrict self",
    ),
    "long long": ("the type `long long`", "long", "int64_t q = 0;", "long long q = 0;"),
    "const typedef": ("a `const` typedef", "k", "#define MOST 100", "typedef const int k;\n#define MOST 100"),
    "promised length": ("in an array's brackets", "cells", "double cells[3])", "double cells[static 3])"),
    "other import": ("types of the model's import", "mixer_extern_scale", "scale(double x", "scale(float x"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_outside_the_subset_is_a_located_error(case):
    says, points_at, *changes = REFUSED[case]
    with pytest.raises(ProgramError) as caught:
        checked(*changes)
    error = caught.value.diagnostics[0]
    assert says in error.message
    assert error.span.source.name in ("mixer.c", "mixer.h") and error.span.line > 1
    assert error.span.text.startswith(points_at)


def test_the_header_has_to_be_included():
    with pytest.raises(ProgramError, match=r"mixer\.c:1:1: error: this file does not include mixer\.h"):
        verified(module(), FILES | {"mixer.c": "typedef int mixer_state;"}, 120)


def test_the_modules_own_switch_is_followed():
    results = checked("#define MOST 100", "#define MOST 100\n#define LSIM_UNCHECKED")
    assert "`lsim_limit` does not do" in results["defined behaviour"].summary


def test_deep_calls_need_no_deep_stack():
    calls = [f"static double f{n + 1}(double x) {{ return f{n}(x); }}\n" for n in range(600)]
    chain = "static double f0(double x) { return x; }\n" + "".join(calls)
    assert checked("static double lsim_sin", chain + "static double lsim_sin", "v = x;", "v = f600(x);").all_hold
