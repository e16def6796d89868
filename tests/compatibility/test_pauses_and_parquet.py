"""The exit code after a pause, and the keys of a Parquet file's description, as programs rely on them."""

import json

import pyarrow.parquet as pq
import pytest

from lustre_py.cli import invoke
from tests.support import node

PAUSED = """$var integer 8 a x $end $var integer 8 b y $end $enddefinitions $end
#0 b1 a b1 b
#1 $dumpoff bx a bx b $end
"""


@pytest.mark.parametrize(("rest", "code"), [("#4 $dumpon b10 a b111 b $end\n", 30), ("#4\n", 30), ("", 1)])
def test_a_difference_after_a_pause(write, rest, code):
    model = write("n.lus", "node n(x: int) returns (y: int); let y = x; tel")
    inputs, dump = write("in.csv", "x\n1\n2\n"), write("d.vcd", PAUSED + rest)
    assert invoke(["run", str(model), "--input", str(inputs), "--expect", str(dump)]) == code


def test_the_description_tells_of_nulls_and_text(tmp_path):
    main = node("node n(c: bool) returns (p: bool; q: bool when c; r: real); let p = pre c; q = p when c; r = 0.5; tel")
    main.run({"c": [True, False]}, exact=True).save(tmp_path / "t.parquet")
    about = json.loads(pq.read_schema(tmp_path / "t.parquet").metadata[b"lsim:description"])
    assert (about["nulls"], about["as_text"]) == ({"p": "nil", "q": "nil or absent"}, ["r"])
