"""Each fault makes a copy of lsim call a false property valid, unless the kernel looks at the proof."""

import json
import os
import shutil
import subprocess
from typing import NamedTuple

import pytest

from tests.support import LSIM, ROOT

ENCODING, PROBLEM, INLINE = "verify/smt/encoding.py", "verify/problem.py", "lustre/lowering/inline.py"
CORRESPONDENCE, EQUATIONS = (f"verify/preprocess/{name}.py" for name in ("register_correspondence", "equations"))
ALWAYS_SIMPLIFY = (
    ("verify/portfolio/director.py", "size > _LARGE or", "True or"),
    ("verify/portfolio/director.py", "if share < _WORTH_A_RESTART or", "if True or"),
)


class Planted(NamedTuple):
    file: str
    right: str
    wrong: str
    program: str
    flags: str = "--engine kind"


def main(inputs, body, before="", outputs="y: int"):
    return f"{before} node m({inputs}) returns ({outputs}); let {body} tel"


def calling(header, contract, body, claim, call="f(x)"):
    callee = f"{header} returns (o: int); (*@contract {contract} *) let {body} tel"
    return main("x: int", f'y = {call}; check "p" {claim};', callee)


COUNTS = "y = 0 -> pre y + 1;"
ENCODER = {
    "`<` is `<=`": Planted(ENCODING, 'LT: "<"', 'LT: "<="', main("x: int", 'y = x; check "p" x < 3 or 3 < x;')),
    "`-` is `+`": Planted(ENCODING, 'SUB: "-"', 'SUB: "+"', main("x: int", 'y = 9 -> pre y - 1; check "p" y > 0;')),
    "`mod` is `div`": Planted(
        ENCODING, 'MOD: "mod"', 'MOD: "div"', main("x: int", 'assert x > 9; y = x mod 3; check "p" y > 0;')
    ),
    "a negative literal loses its sign": Planted(
        ENCODING,
        "if value < 0 else text",
        "if False else text",
        main("x: int", 'y = -1; assert x > y; check "p" x > 0;'),
    ),
    "signed words compare unsigned": Planted(
        ENCODING, 'LE: "bvsle"', 'LE: "bvule"', main("x: int8", 'y = 0; check "p" int8(0) <= x;')
    ),
    "a word is widened without its sign": Planted(
        ENCODING,
        "'sign' if source.is_signed else 'zero'",
        "'zero'",
        main("x: int8", 'y = 0; check "p" int16(0) <= int16(x);'),
    ),
    "registers never change": Planted(
        ENCODING,
        "[texts[register.next] for register in circuit.registers]",
        "[name for name, _ in self.registers]",
        main("x: int", f'{COUNTS} check "p" y < 5;'),
    ),
    "no two states differ": Planted(
        ENCODING,
        'return disjunction(f"(not (= {at(name, first)} {at(name, second)}))" for name, _ in self.registers)',
        'return "false"',
        main(
            "x: bool", 'y = 0 -> if x then pre y + 1 else pre y; assert not x or (true -> not pre x); check "p" y < 90;'
        ),
    ),
    "an enum lacks its last member": Planted(
        PROBLEM,
        "build.const(INT, count))",
        "build.const(INT, count - 1))",
        main("x: Lamp", 'y = 0; check "p" x <> Green;', "type Lamp = enum { Red, Amber, Green };"),
    ),
    "an imported node is a function": Planted(
        PROBLEM,
        "(op.extern.pure or name)",
        "True",
        main("x: int", 'y = f(0); check "p" true -> y = pre y;', "node imported f(i: int) returns (o: int);"),
    ),
    "all functions are one": Planted(
        PROBLEM,
        "key = (function, *",
        "key = (0, *",
        main(
            "x: int",
            'y = 0; check "p" f(x) = g(x);',
            "".join(f"function imported {n}(i: int) returns (o: int);" for n in "fg"),
        ),
    ),
    "any two sets are one argument": Planted(
        "verify/smt/array_encoding.py",
        "(=> {_for_all(_keys(sort), alike)} ",
        "(=> true ",
        main("a, b: set<int>", 'y = 0; check "p" f(a) = f(b);', "function imported f(s: set<int>) returns (o: int);"),
    ),
    "induction assumes its goal": Planted(
        "verify/engines/induction.py", "*range(k))", "*range(k + 1))", main("x: int", f'{COUNTS} check "p" y < 900;')
    ),
    "Spacer's invariant is of another system": Planted(
        ENCODING,
        'ADD: "+"',
        'ADD: "-"',
        main("x: int", f'{COUNTS} check "p" y < 5;'),
        "--engine pdr",
    ),
}
SIMPLIFIER = {
    "`x < x` folds to true": Planted(
        "flat/builder.py",
        "LT: lambda build, a, b: build.false if",
        "LT: lambda build, a, b: build.true if",
        main("x: int", 'y = x; check "p" x < y;'),
    ),
    "a comparison goes into the wrong branch": Planted(
        "flat/comparisons.py",
        "pushed[branches[0]], pushed[branches[1]]",
        "pushed[branches[1]], pushed[branches[0]]",
        main("c: bool", 'y = if c then 1 else 2; check "p" c => y > 1;'),
    ),
    "a nil is dropped where it is read": Planted(
        "flat/guards.py",
        "args[1] if known[ref] & bit else args[2] if known[ref] & bit << 1 else None",
        "args[2] if bit else None",
        main("x: int", 'y = pre 0; check "p" y = 0;'),
    ),
    "registers of one sort are merged": Planted(
        CORRESPONDENCE,
        "(leader, register.sort, initial, after), number)",
        "(leader, register.sort), number)",
        main(
            "x: int",
            f'{COUNTS} z = 0 -> pre z + (if y = 7 then 2 else 1); check "p" true -> pre y = pre z;',
            outputs="y, z: int",
        ),
    ),
    "every register is steady": Planted(
        CORRESPONDENCE,
        "leader == STEADY and after == build.const(register.sort, initial)",
        "register.sort != BOOL",
        main("x: int", f'{COUNTS} check "p" y < 5;'),
    ),
    "a disequality defines an input": Planted(
        EQUATIONS,
        "elif op.kind == EQ and value:",
        "elif op.kind == EQ:",
        main("x, w: int", 'assert x <> w; y = x - w; check "p" y > 0;'),
    ),
    "a disjunction is assumed part by part": Planted(
        "verify/preprocess/conjuncts.py",
        "op.kind == (AND if value else OR)",
        "op.kind in (AND, OR)",
        main("a, b: bool", 'assert a or b; y = 0; check "p" a;'),
    ),
}
COMPOSITIONAL = "--compositional --engine kind"
SUBSTITUTION = {
    "a contract that is not proved is used": Planted(
        "verify/agenda.py",
        " and goal.results.all_hold",
        "",
        calling("node f(i: int)", "guarantee o < 20;", "o = 0 -> pre o + 1;", "y < 20"),
        COMPOSITIONAL,
    ),
    "a guarantee is assumed without its premise": Planted(
        INLINE,
        "if claim.guard is not None:",
        "if claim.guard is not None and not instance.node.signature in self.replaced:",
        calling("node f(i: int)", "assume i > 0; guarantee o > 0;", "o = i;", "y > 0"),
        COMPOSITIONAL,
    ),
    "a flow passes for a constant": Planted(
        INLINE,
        "circumstances.rigid and not is_quantified",
        "not is_quantified",
        calling("node f(const i: int)", "guarantee true -> o = pre o;", "o = i;", "true -> y = pre y"),
        COMPOSITIONAL,
    ),
    "a node with memory is a function": Planted(
        "lustre/compiler.py",
        "signature.is_function and self.summaries[signature].pure",
        "True",
        calling("node f(i: int)", "guarantee o >= 0;", "o = 0 -> pre o + 1;", "true -> y = pre y", "f(0)"),
        COMPOSITIONAL,
    ),
    "all results of a function are one": Planted(
        "lustre/lowering/ports.py",
        "instance.timing.ties_at, instance.wires(instance.node.arguments), result)",
        "instance.timing.ties_at, [], result)",
        calling("function f(i: int)", "guarantee o >= 0;", "o = if i > 0 then i else 0;", "y = f(x + 1)"),
        COMPOSITIONAL,
    ),
}
FILTER = 'assert 0.0 <= x and x <= 1.0; y = 0.0 -> 0.5 * pre y + x; check "p" y <= 1.5;'
RANGES = {
    "a sum has the range of its first operand": Planted(
        "verify/abstractions/floats/ranges.py",
        "ends = [a.low + b.low, a.high + b.high]",
        "ends = [a.low, a.high]",
        main("x: real", FILTER, outputs="y: real"),
        "--numbers c",
    ),
    "widening stops too soon": Planted(
        "verify/abstractions/floats/bounds.py",
        "if grown == held:",
        "if round_ == 0:",
        main("x: real", FILTER.replace("0.5", "1.0").replace("1.5", "50.0"), outputs="y: real"),
        "--numbers c",
    ),
    "a sum cannot overflow": Planted(
        "verify/abstractions/floats/ranges.py",
        "low, high = format.nearest(min(ends)), format.nearest(max(ends))",
        "low, high = max(min(ends), -format.largest), min(max(ends), format.largest)",
        main("x: real", 'y = x + x; check "p" y <= 1.7976931348623157e308;', outputs="y: real"),
        "--numbers c",
    ),
}
FAULTS = ENCODER | SIMPLIFIER | SUBSTITUTION | RANGES


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    for name in ("lustre_py", "nodes"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


@pytest.fixture
def plant(copy):
    originals = {}

    def write(path, text):
        path.write_text(text)
        for compiled in (path.parent / "__pycache__").glob(f"{path.stem}.*"):  # its date may not tell it is stale
            compiled.unlink()

    def plant(file, right, wrong):
        text = (path := copy / "lustre_py" / file).read_text()
        assert text.count(right) == 1, f"{file} no longer has `{right}` once"
        originals.setdefault(path, text)
        write(path, text.replace(right, wrong))

    yield plant
    for path, text in originals.items():
        write(path, text)


@pytest.mark.sampled
@pytest.mark.parametrize("title", FAULTS)
def test_the_kernel_rejects_the_proof(title, copy, plant, write):
    fault = FAULTS[title]
    for change in [fault[:3], *(ALWAYS_SIMPLIFY if "preprocess" in fault.file else ())]:
        plant(*change)

    def prove(confirm):
        command = [*LSIM, "prove", write("m.lus", fault.program), "--prop", "p", "--json", "--timeout", "150"]
        command += ["--solver", "z3", "--confirm", confirm, *fault.flags.split()]
        done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHONPATH": str(copy)})
        assert done.stdout, done.stderr
        return json.loads(done.stdout)["properties"][-1]["verdict"], "is withdrawn" in done.stderr

    assert prove("never") == ("valid", False)
    assert prove("always") in (("unknown", True), ("falsified", True))
