"""A `main` for emitted C: reads CSV inputs, as `lsim run --format csv` writes them, and prints the outputs."""

from __future__ import annotations

import re

from lustre_py.emit.c import CProgram
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import BOOL, FLOAT32, REAL, machine_range
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.objects.interface import CModule, Port
from lustre_py.traces.table import REPEAT_MARK, nil_text

_SUPPORT = r"""
/* The driver. Usage: PROGRAM [STEPS] < inputs.csv; a node without inputs needs STEPS and reads nothing. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LSIM_COLUMNS %(columns)d
static char lsim_line[LSIM_COLUMNS * 80];
static char *lsim_cells[LSIM_COLUMNS];
static long long lsim_now;

static inline void lsim_fail(const char *problem, const char *what, int code) {
  fprintf(stderr, "step %%lld: %%s%%s\n", lsim_now, problem, what);
  exit(code);
}

/* Splits the next line that is not blank at its commas. Returns the number of cells, or 0 at the end. */
static inline int lsim_read(void) {
  int count = 0;
  char *cell = lsim_line;
  do {
    if (!fgets(lsim_line, sizeof lsim_line, stdin)) return 0;
    if (strlen(lsim_line) + 1 == sizeof lsim_line) lsim_fail("the line is too long", "", 3);
    lsim_line[strcspn(lsim_line, "\r\n")] = 0;
  } while (!lsim_line[0]);
  for (; cell && count < LSIM_COLUMNS; count++) {
    lsim_cells[count] = cell;
    if ((cell = strchr(cell, ','))) *cell++ = 0;
  }
  return count;
}

static inline int lsim_column(int count, const char *name, int is_needed) {
  while (count--)
    if (!strcmp(lsim_cells[count], name)) return count;
  if (is_needed) lsim_fail("no column for ", name, 3);
  return -1;
}

static inline int lsim_member(const char *cell, const char *const *names, int count) {
  while (count--)
    if (!strcmp(cell, names[count])) return count;
  lsim_fail("not a value of its type: ", cell, 3);
  return 0;
}
"""
_PRINT_SINGLE = r"""
/* With the fewest digits that read back the same. A power of two has more room beyond it than before it. */
static void lsim_print_single(float x) {
  char text[32];
  int attempt = 0;
  do snprintf(text, sizeof text, "%.*g", 1 + attempt / 2, (double)x * (attempt % 2 ? 1 + 0x1p-26 : 1));
  while (strtof(text, NULL) != x && ++attempt < 17);
  printf(",%.9g", strtod(text, NULL));
}
"""
_READERS = {REAL: "strtod(cell, &end)", FLOAT32: "strtof(cell, &end)"}


def _members(port: Port) -> tuple[str, ...]:
    return port.signal.type.members or (("false", "true") if port.signal.type.sort == BOOL else ())


def _table(port: Port) -> str:
    return "(const char *const[]){" + ", ".join(f'"{member}"' for member in _members(port)) + "}"


def _presence(port: Port, columns: list[Port]) -> str:
    """The C that sets a `.frp` input's `x?`, which has no column: it is true where any cell of `x` is filled."""
    parts = (number for number, part in enumerate(columns) if port.signal.name in part.signal.clock)
    return f"in.{port.value} = " + " || ".join(f"*lsim_cells[column[{number}]] != 0" for number in parts) + ";"


def _reading(number: int, port: Port, presences: dict[str, Port], owner: str) -> list[str]:
    sort, target = port.signal.type.sort, f"{owner}.{port.value}"
    lines = [f"cell = lsim_cells[column[{number}]];"]
    if _members(port):
        read = f"{target} = lsim_member(cell, {_table(port)}, {len(_members(port))});"
    else:
        call = _READERS.get(sort) or f"strto{'' if sort.is_signed else 'u'}ll(cell, &end, 10)"
        wrong = "" if sort.is_real else f" || errno || {target} != {call}"
        if not sort.is_real and not sort.is_signed:
            wrong += " || *cell == '-'"
        if container(sort) != sort:
            wrong += " || {0} < {1} || {0} > {2}".format(target, *machine_range(sort))
        read = (
            f"{{ char *end; errno = 0; {target} = {call}; "
            f'if (end == cell || *end{wrong}) lsim_fail("not a value of its type: ", cell, 3); }}'
        )
    if presence := next((presences[name] for name in port.signal.clock if name in presences), None):
        return [*lines, f"if (in.{presence.value}) {read}"]
    may_be_empty = port.signal.clock or port.signal.role == Role.CONSTANT
    return [*lines, f"if (*cell) {read}" if may_be_empty else read]


def _printing(port: Port) -> str:
    sort, value = port.signal.type.sort, f"out.{port.value}"
    if _members(port):
        shown = f'printf(",%s", ({_table(port)})[{value}]);'
    elif sort == FLOAT32:
        shown = f"lsim_print_single({value});"
    elif sort == REAL:
        shown = f'printf(",%.17g", {value});'
    else:
        shown = (
            f'printf(",%lld", (long long){value});'
            if sort.is_signed
            else f'printf(",%llu", (unsigned long long){value});'
        )
    marks = [(port.absence("out."), ""), (port.nil and f"out.{port.nil}", nil_text(port.signal.type))]
    return "".join(f'if ({flag}) printf(",{text}"); else ' for flag, text in marks if flag) + shown


def driver(program: CProgram | CModule) -> str:
    """The text of `main`. Names of flows need no escaping: the lexer admits no quote or backslash in them."""
    presences = {port.signal.name: port for port in program.inputs if port.signal.name.endswith("?")}
    prefix, inputs = program.prefix, [port for port in program.inputs if port.signal.name not in presences]
    start = [f"static {prefix}_state state;", f"static {prefix}_inputs in;", f"static {prefix}_outputs out;"]
    outputs, tunable, optional, given = program.outputs, list[Port](), set[str](), "&state, &in, &out"
    if isinstance(program, CModule):
        names = (re.sub(r"\W", "_", monitor.member) for monitor in program.monitors)
        outputs = outputs + [
            Port(Signal(name, ScalarType(BOOL), Role.PROPERTY), own.member)
            for name, own in zip(names, program.monitors)
        ]
        tunable, optional = program.calibration, set(program.defaults)
    if tunable:
        start.append(f"{prefix}_calibration calibration = {prefix}_default_calibration;")
        given = "&state, &calibration, &in, &out"
    inputs += tunable if inputs or any(port.signal.name not in optional for port in tunable) else []
    start.append(f"long long steps = argc > 1 ? atoll(argv[1]) : {-1 if inputs else 0};")
    each = []
    if inputs:
        start += [f"int column[{len(inputs)}], width = lsim_read();"]
        start += [
            f'column[{number}] = lsim_column(width, "{port.signal.name}", {int(port.signal.name not in optional)});'
            for number, port in enumerate(inputs)
        ]
        start += ["int repeats = width;", "long long held = 0;"]
        start += [f'while (repeats-- && strcmp(lsim_cells[repeats], "{REPEAT_MARK.name}")) {{}}']
        each += ["char *cell;", "int count = held ? width : lsim_read();", "if (!count) break;"]
        each += ['if (count != width) lsim_fail("the row and the header differ in length", "", 3);']
        each += ["if (!held) held = repeats < 0 ? 1 : atoll(lsim_cells[repeats]);"]
        each += ['if (held-- < 1) lsim_fail("not a number of steps: ", lsim_cells[repeats], 3);']
        each += [_presence(port, inputs) for port in presences.values()]
        for number, port in enumerate(inputs):
            lines = _reading(number, port, presences, "calibration" if port in tunable else "in")
            each += [f"if (!lsim_now && column[{number}] >= 0) {{", *lines, "}"] if port in tunable else lines
    header = "".join(f",{port.signal.name}" for port in outputs)
    start += [f'puts("step{header}");', f"{prefix}_reset(&state);"]
    each += [
        f"int status = {prefix}_step({given});",
        'if (status == LSIM_OVERFLOW) lsim_fail("an integer passed its limit", "", 1);',
        *(
            ['if (status == LSIM_OUT_OF_RANGE) lsim_fail("an input is outside its subrange", "", 3);']
            if isinstance(program, CModule)
            else []
        ),
        'if (status == LSIM_NIL_CLOCK) lsim_fail("a clock is nil", "", 1);',
        r'if (status == LSIM_ASSERTION_BROKEN) fprintf(stderr, "step %lld: an assertion is broken\n", lsim_now);',
        'printf("%lld", lsim_now);',
        *map(_printing, outputs),
        r'printf("\n");',
    ]
    body = [
        *start,
        "for (lsim_now = 0; lsim_now != steps; lsim_now++) {",
        *(f"  {line}" for line in each),
        "}",
        "return 0;",
    ]
    support = _SUPPORT % {"columns": len(inputs) + len(outputs) + 256}
    support += _PRINT_SINGLE if any(port.signal.type.sort == FLOAT32 for port in program.outputs) else ""
    return support + "\nint main(int argc, char **argv) {\n" + "".join(f"  {line}\n" for line in body) + "}\n"
