"""The blocks of control.lus against scipy."""

import numpy as np
import pytest
from scipy import integrate, interpolate, signal

from tests.support import node

X, Y = np.random.default_rng(0).uniform(-3, 12, (2, 300))
DT = 0.01


def block(equation, result="y: real", more=""):
    text = f'include "control.lus" {more} node n(x, other: real) returns ({result}); let {equation}; tel'
    return node(text, strict=True).run({"x": X, "other": Y})["y"].data


def test_lookup():
    points, values = [0.0, 1.0, 2.5, 10.0], [4.0, -1.0, 3.0, 7.0]
    expected = interpolate.make_interp_spline(points, values, k=1)(X.clip(0, 10))
    assert block(f"y = lookup<<4>>({points}, {values}, x)") == pytest.approx(expected)


def test_lookup2():
    rows, columns, values = [0.0, 4.0, 9.0], [1.0, 6.0], [[1.0, 2.0], [5.0, -3.0], [0.5, 8.0]]
    expected = interpolate.RegularGridInterpolator((rows, columns), values)((X.clip(0, 9), Y.clip(1, 6)))
    assert block(f"y = lookup2<<3, 2>>({rows}, {columns}, {values}, x, other)") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "system", "method"),
    [
        ("first_order(0.2, x, 0.01)", ([1], [0.2, 1]), "backward_diff"),
        ("second_order(30.0, 0.4, x, 0.01)", ([900], [1, 24, 900]), "bilinear"),
    ],
)
def test_filters(call, system, method):
    b, a, _ = signal.cont2discrete(system, DT, method)
    assert block(f"y = {call}") == pytest.approx(signal.lfilter(b[0], a, X))


def test_biquad():
    b, a = signal.butter(2, 0.2, "high")
    assert block(f"y = biquad({', '.join(map(str, [*b, *a[1:]]))}, x)") == pytest.approx(signal.lfilter(b, a, X))


def test_state_space():
    a, b = [[0.9, 0.1, 0.0], [-0.2, 0.8, 0.1], [0.0, 0.3, 0.5]], [[1.0, 0.0], [0.5, 2.0], [0.0, -1.0]]
    c, d, start = [[1.0, -1.0, 2.0]], [[0.25, 3.0]], [1.0, 2.0, 3.0]
    found = block(f"y, s = state_space<<3, 2, 1>>({a}, {b}, {c}, {d}, {start}, [x, other])", "y: real^1; s: real^3")
    assert found == pytest.approx(signal.dlsim((a, b, c, d, DT), np.c_[X, Y], x0=start)[1])


def test_runge_kutta():
    spring = "function f(s: real^2; u: real^1) returns (d: real^2); let d = [s[1], u[0] - s[0] * s[0] * s[0]]; tel"
    found = block("y = [1.0, 0.0] fby runge_kutta<<2, 1, f>>(y, [0.5], 0.01)", "y: real^2", spring)
    times = np.arange(len(X)) * DT
    expected = integrate.solve_ivp(
        lambda _, s: [s[1], 0.5 - s[0] ** 3], (0, 3), [1, 0], t_eval=times, rtol=1e-12, atol=1e-12
    )
    assert found == pytest.approx(expected.y.T, abs=1e-8)


def test_dead_zone():
    expected = interpolate.make_interp_spline([-10, 1, 4, 20], [-11, 0, 0, 16], k=1)(X)
    assert block("y = dead_zone(1.0, 4.0, x)") == pytest.approx(expected)


def test_backlash():
    expected = [X[0]]
    for x in X[1:]:
        expected.append(np.clip(expected[-1], x - 2, x + 2))
    assert block("y = backlash(4.0, x)") == pytest.approx(expected)
