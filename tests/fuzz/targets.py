"""What the fuzzer feeds. Any exception but a LustreError is a finding."""

import io
from contextlib import ExitStack, suppress

import lustre_py
from lustre_py.files import decode
from lustre_py.traces.readers import read_sheet
from lustre_py.traces.recorded import trace_of
from lustre_py.traces.sheet import FlowReader
from tests.support import ROOT
from tests.traces.test_no_row_vanishes import Pipe
from tests.traces.test_reading import FORMS, MAIN
from tests.traces.test_vcd_reading import HEADER

INPUTS = [flow.signal for flow in MAIN.step.inputs]


def lustre(data):
    text = decode(data)
    if "include" in text and "/" in text:  # keep the fuzzer away from the machine's files
        return
    try:
        for root in lustre_py.loads(text).roots():
            assert isinstance(root.warnings, list)
    except lustre_py.LustreError as error:
        assert str(error)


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
        trace_of(read_sheet(name, io.BufferedReader(io.BytesIO(data)), [], stack))


def _lustre_seeds():
    import re

    yield from (path.read_bytes() for path in sorted((ROOT / "nodes").glob("*.lus")))
    for test in sorted((ROOT / "tests" / "lustre").glob("*.py")):
        yield from (text.encode() for text in re.findall(r'"""(.*?tel.*?)"""', test.read_text(), re.DOTALL))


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
