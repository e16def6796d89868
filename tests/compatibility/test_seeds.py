"""A seed whose run met its assertions, before any input was computed, keeps its values."""

import pytest

import lustre_py

RUNS = [
    ("assert a = b + 1;", 1, [-2, 2, 2, 2], [-3, 1, 1, 1]),
    ("assert a = b + 1;", 7, [-2, 3, -4, 0], [-3, 2, -5, -1]),
    ("assert p => a > b; assert true -> b <> pre a;", 1, [-5, 8, 0, 1], [-8, 2, -6, -9]),
    ("assert p = (a < b); assert a + b >= 3;", 2, [-4, -2, 8, 4], [9, 8, 5, 6]),
]


@pytest.mark.parametrize(("assertions", "seed", "a", "b"), RUNS)
def test_the_values_are_kept(assertions, seed, a, b):
    node = lustre_py.loads(f"node n(a, b: int; p: bool) returns (o: int); let o = a; {assertions} tel").node()
    trace = node.run(steps=4, seed=seed)
    assert (trace["a"].tolist(), trace["b"].tolist(), trace.violations) == (a, b, [])
