"""Preprocessor lines that keep a C compiler to the arithmetic that lsim runs and proves."""

from __future__ import annotations

from collections.abc import Container

from lustre_py.flat.sorts import Sort

# Strict ISO C turns it off by default, and the pragma slows the flat C down.
NO_CONTRACTION_BY_DEFAULT = """#if defined(__GNUC__) && !defined(__clang__)
#if !defined(__STRICT_ANSI__) || defined(__cplusplus)
#pragma GCC optimize("fp-contract=off")
#endif
#else
#pragma STDC FP_CONTRACT OFF
#endif
"""
_STRICT = """/* What lsim runs and proves needs each operation rounded to a {real}, as it is written. */
#include <float.h>
#ifndef LSIM_ANY_ARITHMETIC
#if (FLT_EVAL_METHOD < 0) || {excess}
#error "{real}s have excess precision: pass -msse2 -mfpmath=sse, or accept other results with -DLSIM_ANY_ARITHMETIC"
#endif
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) \\
  || defined(__NO_SIGNED_ZEROS__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "leave out -ffast-math and its parts, or accept other results with -DLSIM_ANY_ARITHMETIC"
#endif
#endif
"""


def strict_arithmetic(sorts: Container[Sort]) -> str:
    """Lines that refuse a compiler whose arithmetic on these sorts of real is not lsim's."""
    if Sort.FLOAT32 in sorts:  # 16 and 32 widen only what is narrower than a float
        excess = "((FLT_EVAL_METHOD != 0) && (FLT_EVAL_METHOD != 16) && (FLT_EVAL_METHOD != 32))"
        return _STRICT.format(real="float", excess=excess)
    return _STRICT.format(real="double", excess="(FLT_EVAL_METHOD == 2) || (FLT_EVAL_METHOD > 64)")
