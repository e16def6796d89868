"""The bounded past-time operators against their definitions."""

import numpy as np
import pytest

from tests.support import node

TEXT = """include "temporal.lus"
node n(x, start: bool) returns (s, o, h, p: bool);
let s = since_in({0}, {1}, x, start); o = once_in({0}, {1}, start);
    h = historically_in({0}, {1}, x); p = persisted({1}, x); tel"""


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 5), (1, 1), (1, 2), (3, 3), (2, 9), (7, 9), (10, 14), (5, 2)])
def test_each_is_what_its_comment_says(low, high):
    chance = np.random.default_rng(high)
    x, start = chance.random((80, 40)) < np.linspace(0.6, 1, 40), chance.random((80, 40)) < np.linspace(0.5, 0.02, 40)
    found = node(TEXT.format(low, high)).run({"x": x, "start": start})
    for now in range(80):
        window = range(max(now - high, 0), now - low + 1)
        assert (found["s"][now] == np.any([start[t] & x[t + 1 : now + 1].all(0) for t in window], 0)).all()
        assert (found["o"][now] == start[list(window)].any(0)).all()
        assert (found["h"][now] == x[list(window)].all(0)).all()
        assert (found["p"][now] == (now >= high) & x[max(now - high, 0) : now + 1].all(0)).all()


def test_the_state_does_not_grow_with_the_bounds():
    assert len({node(TEXT.format(k, 3 * k)).cost()[0].state_bytes for k in (10, 1000, 10**6)}) == 1
