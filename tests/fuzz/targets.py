"""What the fuzzer feeds. Any exception but a LustreError is a finding."""

import io
from contextlib import ExitStack, suppress

import lustre_py
from lustre_py.files import decode
from lustre_py.flat.step import Sort
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.machine.base import Stuck
from lustre_py.reactive.runner import Runner
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.readers import read_sheet
from lustre_py.traces.recorded import trace_of
from tests.reactive.generated.theorems import GENERATORS, program_of
from tests.reactive.support import checked, deeply
from tests.support import ROOT
from tests.traces.test_no_row_vanishes import Pipe
from tests.traces.test_reading import FORMS, MAIN
from tests.traces.test_vcd_reading import HEADER

INPUTS = [flow.signal for flow in MAIN.step.inputs]
_CELLS = {
    Sort.BOOL: [True, False, False, True],
    Sort.INT: [0] * 4,  # which is also the first member of an enum
    Sort.REAL: [0.0, 0.5, 2.0, 3.0],
    Sort.TEXT: ["a", "", "b", "a"],
}


# What the generators never write.
_DECLARATIONS = """data Tree a = Leaf | Fork (Tree a) a (Tree a) -- a comment
data Light = Red | Green
type Pair a = (a, a)
size : Tree Real -> Real -> Real
size Leaf zero = zero
size (Fork l v r) zero = size l zero + v / 2.5e0 - size r zero {- another -}
each : Stable b => Box (a -> b) -> Str a -> Str b
each f (x :: xs) = unbox f x :: delay (each f (adv xs))
node main (r : Real, p : Pair Int, s : String, l : Light)
  let t = each (box (\\v -> Fork Leaf v Leaf)) r
  output y = each (box (\\(a, b) -> case (a div b, "a\\n") of { (-1, _) -> [a]; _ -> [] })) p
  assume each (box ((==) Red)) l
  check "small" each (box (\\v -> floor (abs v) <= 3 && true)) r
"""


def lustre(data):
    text = decode(data)
    if "include" in text and "/" in text:  # keep the fuzzer away from the machine's files
        return
    try:
        for root in lustre_py.loads(text).roots():
            assert isinstance(root.warnings, list)
    except lustre_py.LustreError as error:
        assert str(error)


def frp(data):
    """A program that is accepted must also never be stuck, and keep to its bound."""
    text = decode(data)
    if "include" in text and "/" in text:
        return
    try:
        program = checked(text)
        for node in program.nodes:
            deeply(lambda node=node: _run_briefly(Executable(program, node)))
    except Stuck:
        raise
    except lustre_py.LustreError as error:
        assert str(error)


def _run_briefly(node):
    signals = [signal for shape in node.inputs for signal in shape.signals]
    run = Runner(node, counting=True).advance({signal.name: _CELLS[signal.type.sort] for signal in signals}, 4)
    assert node.cell_bound is None or all(live <= node.cell_bound for live in run.live_cells)
    if run.fault:
        raise run.fault


def traces(data, name="input"):
    with suppress(lustre_py.LustreError), ExitStack() as stack:
        list(FlowReader(read_sheet(name, io.BufferedReader(io.BytesIO(data)), INPUTS, stack), INPUTS, False).tables(8))
    for kind in (io.BytesIO, Pipe):
        with suppress(lustre_py.LustreError), ExitStack() as stack:
            reader = FlowReader(
                read_sheet(name, io.BufferedReader(kind(data)), INPUTS, stack), INPUTS, False, timed=True
            )
            list(reader.inputs(8))
            reader.time_axis()
    with suppress(lustre_py.LustreError), ExitStack() as stack:
        trace_of(read_sheet(name, io.BufferedReader(io.BytesIO(data)), None, stack))


def _lustre_seeds():
    import re

    yield from (path.read_bytes() for path in sorted((ROOT / "nodes").glob("*.lus")))
    for test in sorted((ROOT / "tests" / "lustre").glob("*.py")):
        yield from (text.encode() for text in re.findall(r'"""(.*?tel.*?)"""', test.read_text(), re.DOTALL))


def _frp_seeds():
    yield _DECLARATIONS.encode()
    yield from (path.read_bytes() for path in sorted((ROOT / "nodes").rglob("*.frp")))
    yield from (program_of(calculus, seed).text.encode() for calculus in GENERATORS for seed in range(6))


def _forms(*names):
    return lambda: [form if isinstance(form, bytes) else form.encode() for form in map(FORMS.get, names)]


def _own(ending, traces=None):
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        MAIN.run(steps=2, traces=traces).save(f"{folder}/t.{ending}")
        with open(f"{folder}/t.{ending}", "rb") as file:
            return file.read()


def _json_seeds():
    return [_own("json", 2), *_forms("Kind 2", "pandas", "pandas split", "JSON lines", "Kind 2 output")()]


def _vcd_seeds():
    return [
        _own("vcd"),
        (HEADER + '#0 b1 # 0! bx1 " r1.5 $ #1 1! 1% #2 $dumpoff x! $end #3 $dumpon 0! $end\n').encode(),
    ]


# Each target, and its first inputs.
TARGETS = {
    "lustre": (lustre, _lustre_seeds),
    "frp": (frp, _frp_seeds),
    "table": (
        traces,
        _forms("plain", "utf-16", "decimal commas", "loose header", "aligned", "events", "timed", "Kind 2 rows"),
    ),
    "json": (lambda data: traces(data, "input.json"), _json_seeds),
    "rif": (lambda data: traces(data, "input.rif"), _forms("RIF")),
    "archive": (traces, _forms("workbook", "npz batch", "gzip")),
    "vcd": (lambda data: traces(data, "input.vcd"), _vcd_seeds),
    "parquet": (traces, lambda: [_own("parquet"), _own("parquet", 2)]),
}
