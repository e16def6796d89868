"""Symbolic execution gives generated C the meaning that gcc does, wherever it finds no fault.

python -m tests.readback.test_against_gcc FIRST COUNT runs more seeds.
"""

import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from lustre_py.deadlines import NEVER
from lustre_py.flat.circuit import INPUT, Op
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import INT, NATIVE_WORDS
from lustre_py.flat.step import Flow, Role, ScalarType, Signal, StepFunction
from lustre_py.verify.c.execution.arithmetic import Arithmetic
from lustre_py.verify.c.execution.calls import Executor
from lustre_py.verify.c.execution.memory import Memory
from lustre_py.verify.c.reading.unit import Unit
from lustre_py.verify.c.simulation import Simulation
from lustre_py.verify.c.terms import Terms

INTEGERS = [f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)]
TYPES = [*INTEGERS, "bool", "double", "float"]
LITERALS = [
    "0",
    "1",
    "2",
    "3",
    "7",
    "31",
    "127",
    "255",
    "010",
    "0x80000000",
    "2147483648",
    "1U",
    "4294967295U",
    "5LL",
    "9ULL",
    "INT32_MIN",
    "INT64_MAX",
    "UINT8_MAX",
]
RELATIONS = ("<", "<=", ">", ">=", "==", "!=")
FUNCTIONS, CALLS = 150, 12


class Writer:
    def __init__(self, chance):
        self.chance, self.pick = chance, chance.choice

    def integer(self, depth):
        if depth <= 0:
            return self.pick([self.pick(LITERALS), *"aabbccv", f"t[{self.pick(['0', '2', 'b', 'c & 1', 'v % 3'])}]"])
        a, b = self.integer(depth - 1), self.integer(depth - self.pick((1, 2)))
        return self.pick(
            [
                *[f"({a} {self.pick(['+', '-', '*', '/', '%', '&', '|', '^', '<<', '>>'])} {b})"] * 4,
                f"({self.pick('-~!')} {a})",
                f"({self.pick(TYPES[:-2])}){a}",
                f"({self.test(depth - 1)} ? {a} : {b})",
                self.test(depth - 1),
                f"({self.pick(INTEGERS)}){self.pick(['', 'floor'])}({self.real(depth - 1)})",
            ]
        )

    def real(self, depth):
        if depth <= 0:
            return self.pick(["x", "x", "y", "y", "0.1", "0.1f", "2.5e0", "(-0.0)", "0x1.8p1f"])
        other = self.pick([self.real, self.real, self.integer])(depth - 1)
        a = self.real(depth - 1)
        return self.pick([f"({a} {self.pick('+-*/')} {other})", f"({self.pick(TYPES[-2:])}){other}", f"(- {a})"])

    def test(self, depth):
        a, b = (self.pick([self.integer, self.integer, self.real])(self.pick((0, depth))) for _ in "ab")
        return f"({a} {self.pick([*RELATIONS, '&&', '||'])} {b})"

    def statement(self, depth, may_break):
        kind = self.pick(["set", "set", "jump"] + ["if", "if", "switch", "for"] * (depth > 0))
        if kind == "set":
            return f"{self.pick(['v', 'v', 'a', 't[1]', 't[c & 1]'])} {self.pick(['=', '=', '+='])} {self.integer(1)};"
        if kind == "jump":
            jump = "break;" if may_break and self.chance.random() < 0.7 else f"return {self.integer(1)};"
            return f"if ({self.test(0)}) {{ {jump} }}"
        first, second, third = (self.statement(depth - 1, may_break or kind != "if") for _ in range(3))
        if kind == "if":
            return f"if ({self.test(1)}) {{ {first} {second} }} else {{ {third} }}"
        if kind == "for":
            return f"for (int c = 2; c >= 0; c--) {{ {first} {second} }}"
        labels, ends = self.chance.sample(["case 0:", "case 1: case 2:", "case 3:", "default:"], 3), ("break;", "")
        cases = (f"{label} {body} {self.pick(ends)}" for label, body in zip(labels, (first, second, third)))
        return f"switch ({self.pick('abv')}) {{ {' '.join(cases)} }}"

    def function(self, name):
        a, b, c, v, t = (self.pick(INTEGERS if own != "c" else TYPES[:-2]) for own in "abcvt")
        result = self.pick(TYPES)
        last = self.pick([self.real, self.integer] if result in TYPES[-2:] else [self.integer])(2)
        body = f"{v} v = 1; {t} t[3] = {{4, 5}}; {self.statement(2, False)} return {last};"
        return f"static {result} {name}({a} a, {b} b, {c} c, double x, float y) {{ {body} }}\n"


def drawn(chance, type_):
    if type_.sort.is_real:
        return rounded(type_.sort, chance.choice([0.0, -0.0, 1e10, chance.uniform(-300, 300), chance.uniform(-2, 2)]))
    number = chance.choice([type_.low, type_.high, *(chance.randint(-3, 4) for _ in range(8))])
    return min(max(number, type_.low), type_.high) if type_.high > 1 else number > 0


def predictions(unit, function, chance):
    """Calls in which no obligation fails, each with its result."""
    build, inputs, arguments = Terms(), [], []
    memory = Memory(build, unit.start)
    arithmetic = Arithmetic(memory, chance.sample(NATIVE_WORDS, 4), set())
    for number, (name, type_) in enumerate(function.parameters):
        sort = chance.choice([INT, type_.sort]) if type_.sort.is_word else type_.sort
        arguments.append(arithmetic.of(type_, ref := build.add(Op(INPUT, sort, (), number))))
        inputs.append(Flow(Signal(name, ScalarType(sort), Role.INPUT), ref, build.true, unit.start))
    result = Executor(unit, memory, arithmetic, NEVER, {}, is_ideal=False).invoke(function, arguments)
    defined = build.and_(*(obligation.holds for obligation in memory.obligations))
    step = StepFunction("", unit.start, build.circuit([]), inputs, [], [], [], [], [], [], [], [])
    rows = [[drawn(chance, type_) for _, type_ in function.parameters] for _ in range(CALLS)]
    for row, values in zip(rows, Simulation(step, [result.ref, defined]).run(rows), strict=True):
        if values[defined]:
            assert result.type.sort.is_real or result.low <= values[result.ref] <= result.high, function.name
            yield row, values[result.ref]


def spelt(value):
    return value.hex() if isinstance(value, float) else f"{int(value) % 2**64}ULL"


def compare(seed, folder):
    chance = random.Random(seed)
    functions = [Writer(chance).function(f"f{number}") for number in range(FUNCTIONS)]
    text = "#include <stdbool.h>\n#include <stdint.h>\n#include <math.h>\n" + "".join(functions)
    unit, calls, expected = Unit("n", {"n.c": '#include "n.h"', "n.h": text}), [], []
    for function in unit.functions.values():
        for row, value in predictions(unit, function, chance):
            call, is_real = f"{function.name}({', '.join(map(spelt, row))})", isinstance(value, float)
            calls.append(f'printf("%a\\n", {call});' if is_real else f'printf("%llu\\n", (unsigned long long){call});')
            expected.append(repr(value if is_real else int(value) % 2**64))
    (folder / "n.c").write_text(f"{text}#include <stdio.h>\nint main(void) {{\n{chr(10).join(calls)}\n}}\n")
    flags = ["-std=c99", "-w", "-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    subprocess.run(["gcc", *flags, folder / "n.c", "-o", folder / "n", "-lm"], check=True)
    printed = subprocess.run([folder / "n"], check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    for call, ours, theirs in zip(calls, expected, printed, strict=True):
        assert ours == (theirs if theirs.isdigit() else repr(float.fromhex(theirs))), (seed, call)
    return len(calls)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_generated_functions_give_what_gcc_gives(tmp_path):
    assert compare(0, tmp_path) > FUNCTIONS * CALLS / 4


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        print(sum(compare(seed, Path(scratch)) for seed in range(first, first + count)), "calls agree")
