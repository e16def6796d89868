"""A trace whose numbers double their digits at each step costs one verdict, and not the whole proof."""

import pytest

from lustre_py.verify.portfolio import director
from tests.patience import decided, prove_until, searched
from tests.support import node

GROWING = {
    "solved for": "node n(x: int) returns (k: int); let assert x = (3 -> pre x * pre x);",
    "shown": "node n() returns (k, x: int); let x = 3 -> pre x * pre x;",
    "quotient": "node n() returns (k: int; x: real); let x = 3.0 -> pre x + 1.0 / pre x;",
}


def gave_up_on_a_trace(results):
    return searched(20)(results) and any("grows too large" in note.message for note in results.diagnostics)


@pytest.mark.sampled
@pytest.mark.parametrize("start", GROWING.values(), ids=GROWING)
def test_the_other_verdicts_stand(start, monkeypatch):
    monkeypatch.setattr(director, "_LARGE", 0)
    monkeypatch.setattr("lustre_py.limits.PRODUCT_BITS", 5000)
    text = f'{start} k = 0 -> pre k + 1; check "late" k < 20; check "soon" k < 3; check "true" k >= 0; tel'
    results = prove_until(gave_up_on_a_trace, node(text), engines=["kind"], solver="z3", timeout=3)
    assert [results[name].verdict for name in ("late", "soon", "true")] == ["unknown", "falsified", "valid"]
    assert results["late"].depth == 20


@pytest.mark.slow
def test_random_search_passes_over_such_a_trace():
    text = """node n(x: real) returns (k: int; y: real);
    let y = 1.0 -> 0.3 * pre y * pre y + 0.1; k = 0 -> if x = y then pre k + 1 else 0; check "p" k < 40;
    check "control" k < 3; tel"""
    results = prove_until(decided("control"), node(text), engines=["simulate"], timeout=1)
    assert (results["p"].verdict, results["control"].verdict) == ("unknown", "falsified")
    assert [note.message for note in results.diagnostics] == []
