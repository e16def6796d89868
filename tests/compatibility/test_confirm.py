"""The kernel's flag and results, as programs rely on them."""

import json

import lustre_py
from tests.support import lsim


def test_flag_and_json():
    for choice, confirmed in (("always", True), ("never", False)):
        (record,) = json.loads(lsim("prove", "counter.lus", "--confirm", choice, "--json").stdout)["properties"]
        assert (record["confirmed"], record["assumes"]) == (confirmed, [])
    lsim("prove", "counter.lus", "--confirm", "auto")


def test_api():
    node = lustre_py.loads('node n(x: int) returns (); let assert x > 1; check "p" x > 0; tel').node()
    result = node.prove(confirm="always")["p"]
    assert result.confirmed and result.description.startswith(result.summary)
    assert [(a.file, a.line, a.kind, a.text) for a in result.assumes] == [("<text>", 1, "assertion", "assert x > 1")]
