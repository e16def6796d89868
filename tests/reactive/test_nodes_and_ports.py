"""Nodes that call nodes, claims on current values, data as ports, and external code: run, and lowered."""

import math

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from tests.reactive.support import checked, run
from tests.reactive.test_expressions import NODES

CALLS = {
    "rattus": """
node total (x : Int)
  output sum = scan (box (+)) 0 x
  output twice = map (box (* 2)) x
  check "ignored_by_callers" x > 100
node main (n : Int)
  let (a, b) = total n
  output y = fst (total b)
""",
    "ratt": """
node total (x : Int)
  output t = unbox sum x
  output twice = unbox (map (box (* 2))) x
node main (n : Int)
  let (a, b) = unbox total n
  output y = fst (unbox total b)
""",
    "bounded": """
totals t (x :: xs) u = cons u (t + x) (totals (t + x) (adv xs) u)
node total (x : Int) cells u, v, spare
  let twice = map (box (* 2)) x u
  output t = totals 0 twice v
node main (n : Int) cells a, b, c
  output y = total n (a, b, c)
""",
    "rtfrp": """
node total (x : Int)
  let (one, two) = (1, 2)
  let times k = if k <= 0 then 0 else x + times (k - 1)
  output t = let signal t = (let signal before = delay 0 t in ext (before + x)) in t
  output twice = times (one * two)
node main (n : Int)
  let (a, b) = total n
  let (t, _) = total b
  output y = t
""",
    "rizzo": """
node total (x : Int)
  output t = scan (\\t v -> t + 2 * v) 0 (0 :: mkSig (wait x))
node main (n : Int)
  output y = total n
""",
}
CLAIMS = """
  let limit = 10
  assume n >= 0
  check "natural" y >= 0
  check "small" below limit y
  check "ahead" y >= twice where twice = 2 * n
"""


def program(calculus, more=""):
    return f"calculus {calculus}\nbelow limit v = v < limit\n{CALLS[calculus]}{more}"


def loaded(tmp_path, text, **options):
    (path := tmp_path / "program.frp").write_text(text)
    return lustre_py.load(path, **options).node()


def verdicts(node):
    return {name: str(result.verdict) for name, result in node.prove(timeout=60).items()}


@pytest.mark.parametrize("calculus", CALLS)
def test_each_call_of_a_node_has_its_own_state(calculus):
    assert run(program(calculus), {"n": [1, 2, 3]})["y"] == [2, 6, 12]


@pytest.mark.parametrize("calculus", CALLS)
def test_claims_on_current_values_are_proved(tmp_path, calculus):
    node = loaded(tmp_path, program(calculus, CLAIMS))
    assert verdicts(node) == {"natural": "valid", "small": "falsified", "ahead": "valid"}


def test_a_claim_on_two_signals_follows_both(tmp_path):
    text = """calculus rizzo
node main (a : Int, b : Int)
  output p = 0 :: mkSig (wait a)
  output q = 0 :: mkSig (wait b)
  assume a == 0
  check "same" p == q
  check "first" p == 0
"""
    assert verdicts(loaded(tmp_path, text)) == {"same": "falsified", "first": "valid"}


def test_the_prelude_keeps_a_name_that_a_node_has_too():
    text = "node from ()\n  output y = from 7\nnode main ()\n  output y = from 1"
    assert run(text, steps=2)["y"] == [1, 2]
    assert ["and not the node" in warning.message for warning in checked(text).warnings] == [True]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("node main (x : Int)\n  output y = main x", "for ever"),
        ("calculus rtfrp\nnode main (x : Int)\n  output y = main x", "calls itself"),
        ("node f (x : Int)\n  output y = x\nnode main (b : Bool)\n  output y = f b", "`Str Int` is expected"),
        (
            "calculus rtfrp\nnode f (x : Int)\n  output y = x\nnode main (b : Bool)\n  output y = f b",
            "`Int` is expected",
        ),
        ("node main (x : Int)\n  check x > 1.0", "`Int` is expected"),
        ("calculus rizzo\nnode main (a : Int, b : Int)\n  check a > b", "are channels"),
    ],
)
def test_refusals(text, complaint):
    with pytest.raises(ProgramError, match=complaint):
        checked(text)


COMMANDS = """
data Point = Point { x : Int, y : Int }
data Command = Right Int | Goto Point | Stay
obey p (Right k) = { p | x = p.x + k }
obey _ (Goto q) = q
obey p Stay = p
node main (command : Command)
  output at = scan (box obey) (Point 0 0) command
  check "arrives" case command of { Goto q -> at == q && compare at q == 0; _ -> true }
  check "near" compare at (Point 3 1) < 0
"""


def test_data_with_fields_is_an_input_and_a_record_has_columns(tmp_path):
    columns = {"tag": [0, 1, 2], "Right": [4, None, None], "Goto.x": [None, 7, 0], "Goto.y": [None, 8, 0]}
    flows = run(COMMANDS, {f"command.{name}": cells for name, cells in columns.items()})
    assert (flows["at.x"], flows["at.y"]) == ([4, 7, 7], [0, 8, 8])
    assert verdicts(loaded(tmp_path, COMMANDS)) == {"arrives": "valid", "near": "falsified"}


def test_known_texts_are_followed_in_proofs(tmp_path):
    text = """
node main (on : Bool)
  let word = map (box (\\b -> "o" ++ (if b then "n" else "ff"))) on
  check "short" (textLength word == 2) == on
  check "late" word > "og"
"""
    assert verdicts(loaded(tmp_path, text)) == {"short": "valid", "late": "falsified"}


@pytest.mark.parametrize("real", ["double", "float32"])
def test_maths_has_the_bits_of_lustre_also_in_an_included_node(tmp_path, real):
    (tmp_path / "wave.lus").write_text(
        "".join(f"function imported {name}(x : real) returns (y : real);\n" for name in ("sin", "floor", "round"))
        + "node wave(x : real) returns (y : real); let y = sin(x) + floor(x) * round(x); tel\n"
    )
    called = 'include "wave.lus"\nnode main (x : Real)\n  output y = wave x'
    own = "node main (x : Real)\n  output y = map (box (\\v -> sin v + real (floor v) * round v)) x"
    inputs = {"x": [0.1, 2.5, -7.3]}
    expected = list(lustre_py.load(tmp_path / "wave.lus", real=real).node().run(inputs)["y"])
    assert [list(loaded(tmp_path, text, real=real).run(inputs)["y"]) for text in (called, own)] == [expected] * 2


def test_proofs_know_the_maths_functions(tmp_path):
    text = 'node main (x : Real)\n  check "bounded" sin x <= 1.0\n  check "low" sin x < 0.5'
    assert verdicts(loaded(tmp_path, text)) == {"bounded": "valid", "low": "falsified"}


EXTERN = """
extern gain : Real -> Int -> Real
node main (x : Real, other : Real)
  output y = map (box (\\v -> if v > 0.0 then gain v 2 else 0.0)) x
  check "pure" x /= other || gain (abs x + 1.0) 1 == gain (abs other + 1.0) 1
"""


def test_an_extern_runs_only_where_it_is_called_and_is_pure_in_proofs(tmp_path):
    node = loaded(tmp_path, EXTERN, externs={"gain": lambda x, n: n * math.log2(x)})
    assert list(node.run({"x": [8.0, -1.0], "other": [0.0, 0.0]})["y"]) == [6.0, 0.0]
    assert verdicts(loaded(tmp_path, EXTERN)) == {"pure": "valid"}


@pytest.mark.parametrize(
    ("externs", "complaint"),
    [({}, "has no code"), ({"gain": lambda x, n: "loud"}, "not of type"), ({"gain": lambda x, n: 1 / 0}, "failed")],
)
def test_a_fault_of_an_extern_is_located(tmp_path, externs, complaint):
    with pytest.raises(RunError, match=rf"program.frp:2:.*{complaint}"):
        loaded(tmp_path, EXTERN, externs=externs).run({"x": [1.0], "other": [0.0]})


@pytest.mark.parametrize("calculus", NODES)
def test_an_extern_serves_every_calculus(tmp_path, calculus):
    text = f"calculus {calculus}\nextern f : Int -> Int\n{NODES[calculus]}"
    assert list(loaded(tmp_path, text, externs={"f": lambda n: 3 * n}).run({"n": [1, 2]})["y"]) == [3, 6]


def test_lustre_calls_a_node_with_data_ports_and_external_code(tmp_path):
    (tmp_path / "drive.frp").write_text("""
extern gain : Real -> Real
data Point = Point { x : Real, y : Real }
data Command = Go Real | Stay
moved (Go v) = Point (sqrt v) (gain v + gain 1.0)
moved Stay = Point 0.0 0.0
node drive (command : Command)
  output at = map (box moved) command
""")
    (tmp_path / "main.lus").write_text(
        'include "drive.frp"\nnode main(v : real) returns (x, y : real); let x, y = drive(Go, v); tel'
    )
    trace = lustre_py.load(tmp_path / "main.lus", externs={"gain": lambda v: 10 * v}).node().run({"v": [4.0]})
    assert (list(trace["x"]), list(trace["y"])) == ([2.0], [50.0])


@pytest.mark.parametrize("engine", ["machine", "python"])
def test_a_lustrec_node_that_rounds_can_be_called(tmp_path, engine):
    (tmp_path / "digits.lus").write_text(
        "#open <math>\nnode digits(x : real) returns (y : real);\n"
        "let y = floor(x) + 10.0 * ceil(x) + 100.0 * trunc(x) + 1000.0 * round(x); tel\n"
    )
    node = loaded(tmp_path, 'include "digits.lus"\nnode main (x : Real)\n  output y = digits x')
    assert list(node.run({"x": [2.5, -1.5]}, engine=engine)["y"]) == [3232.0, -2112.0]


def test_an_included_enumeration_keeps_a_name_that_the_prelude_has_gained(tmp_path):
    (tmp_path / "views.lus").write_text("type map = enum { entries, roads }; const first = roads;")
    text = 'include "views.lus"\nnode main ()\n  output y = const ((Entries : Map) == Roads)'
    assert list(loaded(tmp_path, text).run(steps=1)["y"]) == [False]
