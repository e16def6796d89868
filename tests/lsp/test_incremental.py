"""After any edits, the server finds what a check from nothing finds."""

import random

import pytest

import lustre_py
from lustre_py.errors import LustreError
from lustre_py.lsp.checking import screen
from lustre_py.lsp.checking.checker import Checker, findings_of
from lustre_py.lsp.files import Basis, Files

PROGRAM = """include "temporal.lus"
const k = 2;
type small = subrange [0, 9] of int;
function inc(x: int) returns (y: int);
let
  y = x + 1;
tel
const two: small = inc(1);
node times<<const n: int>>(x: int) returns (y: int);
let
  y = x * n;
tel
node triple = times<<3>>;
node unused<<type t>>(x: t) returns (y: t);
let
  y = x;
tel
-- Sampled.
node slow(c: bool; x: int) returns (y: int when c);
let
  y = x when c;
tel
node fill(const n: int; x: int) returns (y: int; all: int^n);
let
  all = x^n;
  y = x;
tel
node delay(x: int) returns (y: int);
var z: int;
let
  z = 0 -> pre x;
  y = z;
tel
node guarded(x: int) returns (y: int);
(*@contract
  assume delay(y) >= x;
  guarantee y >= x;
*)
let
  y = inc(x);
tel
node other(x: int) returns (y: int);
let
  assert pre x > 0;
  y = x + two;
tel
node main(c: bool; x: int) returns (y: int);
var z, w, v: int; a: int^2;
let
  z = delay(y);
  w = merge c (true -> slow(c, x)) (false -> 0 when not c);
  v, a = fill(2, x);
  y = z + w + v + guarded(x);
  check y > k;
tel
"""
KIND2_V3 = """node inc(x: int) returns (y: int);
let
  y = x + 1;
tel
node delay(x: int) returns (y: int);
var z: int;
let
  z = when x > 0 then 1 else 2;
  y = 0 -> pre x + z;
tel
node other(x: int) returns (y: int);
let
  check -7 mod 2 = -1;
  y = inc(x);
tel
node main(c: bool; x: int) returns (y: int);
var z: int;
let
  z = delay(y);
  y = z + other(x);
tel
"""
VALUES = [
    "when x > 1 then x else 0",
    "when x != 1 then x else 0",
    "if x != 1 then x else 0",
    "x div (-7 mod 2 + 1)",
    "x",
    "pre x",
    "0 -> pre x",
    "y",
    "true",
    "inc(x)",
    "delay(x)",
    "triple(x)",
    "times<<2>>(x)",
    "other(x)",
    "x div x",
]
VALUES += ["unused<<int>>(x)", "0 fby x + 1", "nothing", "x +", "(x", "\n\n x", "two", "x when c", "main(true, x)"]
SCRAPS = [
    "\n",
    " ",
    ";",
    "tel",
    "(*",
    "*)",
    '"',
    "--",
    "--%MAIN;\n",
    "--%ODD\n",
    "var z: int;",
    "!=",
    "check x > 0;",
    "é",
]


def edited(text, chance):
    if chance.random() < 0.75:
        start = chance.choice([at + 4 for at in range(len(text)) if text.startswith(("y = ", "z = "), at)])
        return text[:start] + chance.choice(VALUES) + text[max(text.find(";", start), start) :]
    at = chance.randrange(len(text))
    return text[:at] + chance.choice(["", *SCRAPS]) + text[at + chance.choice([0, 0, 1, 3]) :]


def checked_from_nothing(path, files):
    basis = Basis()
    try:
        with files.read_into(basis):
            program = lustre_py.load(path)
        roots = program.roots()
        found = program.warnings + [warning for node in roots for warning in node.warnings]
    except LustreError as error:
        found = error.diagnostics
    return findings_of(found, path, basis.texts)


def compare(path, seed, edits, program=PROGRAM):
    """Returns how many of the analyses were incremental."""
    chance, checker, good, incremental = random.Random(seed), Checker(path), program, 0
    text = good
    for _ in range(edits):
        analysis = checker.analyse(files := Files({path: text}))
        assert set(analysis.findings) == set(checked_from_nothing(path, files)), text
        incremental += analysis.is_incremental
        good = good if any(found.severity == "error" for found in analysis.findings) else text
        text = good if text != good and chance.random() < 0.8 else edited(text, chance)
    return incremental


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(3))
def test_random_edits(tmp_path, seed):
    assert compare(str(tmp_path / "a.lus"), seed, 50) >= 20


@pytest.mark.slow
@pytest.mark.parametrize("small", [0, 12])
def test_random_edits_of_nodes_that_are_screened(tmp_path, monkeypatch, small):
    monkeypatch.setattr(screen, "SMALL", small)
    monkeypatch.setattr(screen.Screen, "is_worth_trying", lambda *_: True)
    assert compare(str(tmp_path / "a.lus"), small, 80, PROGRAM.replace("pre x > 0", "x > 0")) >= 30


@pytest.mark.parametrize("seed", range(2))
def test_random_edits_of_a_file_that_only_kind_2_v3_reads(tmp_path, seed):
    assert compare(str(tmp_path / "a.lus"), seed, 60, KIND2_V3) >= 20


def test_only_the_edited_node_is_checked_again(tmp_path):
    checker = Checker(path := str(tmp_path / "a.lus"))
    assert {found.severity for found in checker.analyse(Files({path: PROGRAM})).findings} == {"warning"}
    before = {node: dict(bodies) for node, bodies in checker.pipeline.specialiser.bodies.items()}
    assert checker.analyse(Files({path: PROGRAM.replace("y = z;", "y = z + 1;")})).is_incremental
    assert [node.name for node, bodies in checker.pipeline.specialiser.bodies.items() if bodies != before[node]] == [
        "delay"
    ]


def test_a_warning_follows_the_assertion_that_it_cites(tmp_path):
    checker = Checker(path := str(tmp_path / "a.lus"))
    text = "node a(x: int) returns (y: int);\nlet y = x; tel\nnode b(x: int) returns (y: int);\nlet y = x;\n"
    text += "assert pre x > 0; tel\n"
    for blank_lines in (0, 2):
        analysis = checker.analyse(Files({path: text.replace("y = x;", "y = x;" + "\n" * blank_lines, 1)}))
        assert analysis.is_incremental == bool(blank_lines)
        assert [found.message.rpartition(" on line ")[2] for found in analysis.findings] == [str(5 + blank_lines)]
