"""The few functions that a module may need beside its nodes. Only those that it calls are written."""

from __future__ import annotations

from lustre_py.objects.interface import Status
from lustre_py.objects.ranges.intervals import CAST_LIMIT, SHORT_CAST_LIMIT

STATUS_MEANINGS = {
    Status.OK: "",
    Status.ASSERTION_BROKEN: "the step is complete, but its inputs broke an assertion",
    Status.NIL_CLOCK: "a clock is undefined: reset before the next step",
    Status.OVERFLOW: "an integer passed its limit: reset before the next step",
    Status.OUT_OF_RANGE: "an input is outside its subrange, and nothing was computed",
}

_DIVISIONS = {
    "div": """/* Division whose remainder is never negative. */
static {int} lsim_div{bits}({int} a, {int} b)
{{
  {int} quotient = 0;
  if (b != 0) {{
    quotient = a / b;
    if ((a % b) < 0) {{
      quotient = (b > 0) ? (quotient - 1) : (quotient + 1);
    }}
  }}
  return quotient;
}}""",
    "mod": """/* The remainder that is never negative. */
static {int} lsim_mod{bits}({int} a, {int} b)
{{
  {int} rest = (b != 0) ? (a % b) : 0;
  if (rest < 0) {{
    rest = (b > 0) ? (rest + b) : (rest - b);
  }}
  return rest;
}}""",
    "quotient": """static {int} lsim_quotient{bits}({int} a, {int} b)
{{
  return (b != 0) ? (a / b) : 0;
}}""",
    "remainder": """static {int} lsim_remainder{bits}({int} a, {int} b)
{{
  return (b != 0) ? (a % b) : 0;
}}""",
}
_FLOOR = """/* Rounds down. The model gives no value to an infinity or a NaN. */
static {int} lsim_floor{f}{bits}({real} x, int *status)
{{
  {int} result = 0;
  if (isfinite(x) != 0) {{
    if ((x < -{limit}.0{f}) || (x > {limit}.0{f})) {{
      *status = LSIM_OVERFLOW;
    }} else {{
      result = ({int})floor{f}(x);
    }}
  }}
  return result;
}}"""
_RAISE = """static void lsim_{name}(bool holds, int *status)
{{
  if ((!holds) && (*status < LSIM_{status})) {{
    *status = LSIM_{status};
  }}
}}"""

FUNCTIONS = {
    "lsim_limit": """/* The model's integers are unbounded. Within these limits, 64 bits hold every result. */
static int64_t lsim_limit(int64_t x, int64_t limit, int *status)
{
  int64_t result = x;
#ifndef LSIM_UNCHECKED
  if ((x < -limit) || (x > limit)) {
    *status = LSIM_OVERFLOW;
    result = (x < 0) ? -limit : limit;
  }
#else
  (void)limit;
  (void)status;
#endif
  return result;
}""",
    "lsim_times": """/* A product, unless it is beyond 62 bits. Only a large factor costs a division. */
static int64_t lsim_times(int64_t a, int64_t b, int *status)
{
  int64_t result = 0;
#ifndef LSIM_UNCHECKED
  int64_t widest = INT64_C(0x3fffffffffffffff);
  bool fits = (a >= -INT32_MAX) && (a <= INT32_MAX) && (b >= -INT32_MAX) && (b <= INT32_MAX);
  if (!fits) {
    int64_t room = (b > 0) ? (widest / b) : ((b < 0) ? -(widest / b) : 0);
    fits = (b == 0) || ((a >= -room) && (a <= room));
  }
  if (fits) {
    result = a * b;
  } else {
    *status = LSIM_OVERFLOW;
    result = ((a < 0) == (b < 0)) ? widest : -widest;
  }
#else
  (void)status;
  result = a * b;
#endif
  return result;
}""",
    "lsim_widen": """static int64_t lsim_widen(uint64_t x, int *status)
{
  int64_t result = INT64_C(4611686018427387904);
  if (x <= UINT64_C(4611686018427387904)) {
    result = (int64_t)x;
  } else {
    *status = LSIM_OVERFLOW;
  }
  return result;
}""",
    **{
        f"lsim_floor{f}{bits}": _FLOOR.format(real=real, f=f, bits=bits, int=f"int{bits or 64}_t", limit=limit)
        for real, f in (("double", ""), ("float", "f"))
        for bits, limit in (("", CAST_LIMIT), (32, SHORT_CAST_LIMIT))
    },
    **{
        f"lsim_{name}{bits}": text.format(int=f"int{bits or 64}_t", bits=bits)
        for name, text in _DIVISIONS.items()
        for bits in ("", 32)
    },
    "lsim_index": """/* Keeps a read inside its array. The model gives no value to one outside. */
static int32_t lsim_index(int64_t i, int64_t size)
{
  return (int32_t)(((i >= 0) && (i < size)) ? i : (size - 1));
}""",
    "lsim_assume": _RAISE.format(name="assume", status="ASSERTION_BROKEN"),
    "lsim_clock": _RAISE.format(name="clock", status="NIL_CLOCK")
    .replace("(!holds)", "is_nil")
    .replace("holds", "is_nil"),
    "lsim_sdiv": """static uint64_t lsim_sdiv(int64_t a, int64_t b)
{
  return (b == -1) ? (0U - (uint64_t)a) : ((b != 0) ? (uint64_t)(a / b) : 0U);
}""",
    "lsim_smod": """static uint64_t lsim_smod(int64_t a, int64_t b)
{
  return ((b == -1) || (b == 0)) ? 0U : (uint64_t)(a % b);
}""",
    "lsim_udiv": """static uint64_t lsim_udiv(uint64_t a, uint64_t b)
{
  return (b != 0U) ? (a / b) : 0U;
}""",
    "lsim_umod": """static uint64_t lsim_umod(uint64_t a, uint64_t b)
{
  return (b != 0U) ? (a % b) : 0U;
}""",
    "lsim_shl": """static uint64_t lsim_shl(uint64_t a, uint64_t n)
{
  return (n < 64U) ? (a << n) : 0U;
}""",
    "lsim_ushr": """static uint64_t lsim_ushr(uint64_t a, uint64_t n)
{
  return (n < 64U) ? (a >> n) : 0U;
}""",
    "lsim_sshr": """static uint64_t lsim_sshr(int64_t a, uint64_t n)
{
  const uint64_t by = (n < 63U) ? n : 63U;
  return (a < 0) ? ~((~(uint64_t)a) >> by) : ((uint64_t)a >> by);
}""",
}


def maths_wrapper(function: str, real: str, arity: int) -> str:
    """A compiler computes `cbrt(27.0)` and `pow(x, 2.0)` by itself, to other bits than the library's."""
    names = "xy"[:arity]
    lines = [f"static {real} lsim_{function}({', '.join(f'{real} {name}' for name in names)})", "{"]
    lines += [f"  const volatile {real} opaque_{name} = {name};" for name in names]
    return "\n".join([*lines, f"  return {function}({', '.join(f'opaque_{name}' for name in names)});", "}"])
