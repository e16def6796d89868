"""The domain, range, derivative, monotonicity and convexity of each smooth function of one argument."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from msgspec import Struct

from lustre_py.verify.abstractions.libm.functions.elementary import PI, Function, cos, exp, log, root, sin, sqrt
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, enclosed, rounded_down, rounded_up
from lustre_py.verify.abstractions.libm.functions.values import true_value

_HALF_PI_BELOW, _HALF_PI_ABOVE = rounded_down(PI.low / 2), rounded_up(PI.high / 2)


class Span(Struct, frozen=True):
    """An end that is None is infinite."""

    low: Fraction | int | None = None
    high: Fraction | int | None = None
    is_open: bool = False

    def __contains__(self, x: Fraction) -> bool:
        """Counting its ends in."""
        return (self.low is None or self.low <= x) and (self.high is None or x <= self.high)


class Curve(Struct, frozen=True, kw_only=True):
    """Pairs give a sign left of zero and right of it, or 0 where the sign varies."""

    value: Function
    slope: Function
    direction: tuple[int, int] = (1, 1)  # strictly rising or falling
    bend: tuple[int, int] = (0, 0)  # 1 for convex
    curvature: Function | None = None  # has the sign of the second derivative, where `bend` does not tell it
    domain: Span = Span()
    has_gap: bool = False  # zero is left out of the domain
    range: Span = Span()
    points: tuple[Fraction, ...]  # where the first bounds touch the curve; zero and the domain's ends are added
    parity: int = 0  # 1 if even, -1 if odd
    steepest: Fraction | int | None = None
    monotone: tuple[Span, int] | None = None  # a stretch with one direction, if the whole domain is none


def _points(text: str) -> tuple[Fraction, ...]:
    return tuple(map(Fraction, text.split()))


def _both_sides(text: str) -> tuple[Fraction, ...]:
    return tuple(sign * point for point in _points(text) for sign in (-1, 1))


def _curve(name: str) -> Callable[..., Curve]:
    return partial(Curve, value=partial(true_value, name))


def _logarithm(name: str, scale: Enclosure, points: str) -> Curve:
    return _curve(name)(slope=lambda x: 1 / (x * scale), bend=(0, -1), domain=_POSITIVE, points=_points(points))


def _sigmoid(name: str, slope: Function, range_: Span, steepest: Fraction | int = 1) -> Curve:
    points = _both_sides("1/2 1 2 4")
    return _curve(name)(slope=slope, bend=(1, -1), range=range_, points=points, parity=-1, steepest=steepest)


def _square(x: Enclosure) -> Enclosure:
    return x * x


_POSITIVE, _NOT_NEGATIVE = Span(0, is_open=True), Span(0)
_UNIT, _OPEN_UNIT = Span(-1, 1), Span(-1, 1, is_open=True)
_RIGHT_ANGLES = Span(-_HALF_PI_ABOVE, _HALF_PI_ABOVE)
_RISING_NEAR_ZERO = (Span(-_HALF_PI_BELOW, _HALF_PI_BELOW), 1)
_ANGLES, _RATIOS = _both_sides("0.5 1 1.57 2.3 3.14"), _both_sides("0.5 0.9")

CURVES: dict[str, Curve] = {
    "sqrt": _curve("sqrt")(
        slope=lambda x: 1 / (2 * sqrt(x)),
        bend=(0, -1),
        domain=_NOT_NEGATIVE,
        range=_NOT_NEGATIVE,
        points=_points("1/4 1 4 16 100 10000"),
    ),
    "cbrt": _curve("cbrt")(
        slope=lambda x: 1 / (3 * _square(root(x, 3))), bend=(1, -1), points=_both_sides("1/8 1 8 1000"), parity=-1
    ),
    "exp": _curve("exp")(slope=exp, bend=(1, 1), range=_POSITIVE, points=_both_sides("1 2 4")),
    "log": _logarithm("log", enclosed(1), "0.1 0.5 1 2 10 100"),
    "log2": _logarithm("log2", log(enclosed(2)), "1/8 1/2 1 2 8 256"),
    "log10": _logarithm("log10", log(enclosed(10)), "0.01 0.1 1 10 100 1000"),
    "sin": _curve("sin")(
        slope=cos,
        direction=(0, 0),
        curvature=lambda x: -sin(x),
        range=_UNIT,
        points=_ANGLES,
        parity=-1,
        steepest=1,
        monotone=_RISING_NEAR_ZERO,
    ),
    "cos": _curve("cos")(
        slope=lambda x: -sin(x),
        direction=(0, 0),
        curvature=lambda x: -cos(x),
        range=_UNIT,
        points=_ANGLES,
        parity=1,
        steepest=1,
        monotone=(Span(0, 2 * _HALF_PI_BELOW), -1),
    ),
    "tan": _curve("tan")(
        slope=lambda x: 1 / _square(cos(x)),
        direction=(0, 0),
        curvature=lambda x: sin(x) / cos(x),
        points=(*_both_sides("0.5 1 1.4"), -_HALF_PI_BELOW, _HALF_PI_BELOW),
        parity=-1,
        monotone=_RISING_NEAR_ZERO,
    ),
    "asin": _curve("asin")(
        slope=lambda x: 1 / sqrt(1 - x * x), bend=(-1, 1), domain=_UNIT, range=_RIGHT_ANGLES, points=_RATIOS, parity=-1
    ),
    "acos": _curve("acos")(
        slope=lambda x: -1 / sqrt(1 - x * x),
        direction=(-1, -1),
        bend=(1, -1),
        domain=_UNIT,
        range=Span(0, 2 * _HALF_PI_ABOVE),
        points=_RATIOS,
    ),
    "atan": _sigmoid("atan", lambda x: 1 / (1 + x * x), _RIGHT_ANGLES),
    "tanh": _sigmoid("tanh", lambda x: 1 - _square(true_value("tanh", x)), _OPEN_UNIT),
    "asinh": _sigmoid("asinh", lambda x: 1 / sqrt(1 + x * x), Span()),
    "erf": _sigmoid("erf", lambda x: 2 / sqrt(PI) * exp(-(x * x)), _OPEN_UNIT, rounded_up((2 / sqrt(PI)).high)),
    "sinh": _curve("sinh")(slope=partial(true_value, "cosh"), bend=(-1, 1), points=_both_sides("1 2 4"), parity=-1),
    "cosh": _curve("cosh")(
        slope=partial(true_value, "sinh"),
        direction=(-1, 1),
        bend=(1, 1),
        range=Span(1),
        points=_both_sides("1 2 4"),
        parity=1,
        monotone=(_NOT_NEGATIVE, 1),
    ),
    "acosh": _curve("acosh")(
        slope=lambda x: 1 / sqrt(x * x - 1),
        bend=(0, -1),
        domain=Span(1),
        range=_NOT_NEGATIVE,
        points=_points("1.25 2 10 100"),
    ),
    "atanh": _curve("atanh")(
        slope=lambda x: 1 / (1 - x * x), bend=(-1, 1), domain=_OPEN_UNIT, points=_RATIOS, parity=-1
    ),
}


def _sign(x: Fraction) -> int:
    return (x > 0) - (x < 0)


def power_curve(exponent: Fraction) -> Curve:
    """`pow(x, exponent)`, for an exponent other than 0 and 1. A negative whole one leaves a gap at zero."""
    is_whole = exponent.denominator == 1
    parity = (-1 if exponent % 2 else 1) if is_whole else 0
    direction, bend = _sign(exponent), _sign(exponent * (exponent - 1))
    half_line = Span(0, is_open=exponent < 0)
    return Curve(
        value=lambda x: true_value("pow", x, exponent),
        slope=lambda x: exponent * true_value("pow", x, exponent - 1),
        direction=(-parity * direction, direction),
        bend=(parity * bend, bend),
        domain=Span() if is_whole else half_line,
        has_gap=is_whole and exponent < 0,
        range=Span() if parity == -1 else _NOT_NEGATIVE,
        points=_both_sides("1/4 1 2 4 10"),
        parity=parity,
        monotone=None if parity == -1 and exponent > 0 else (half_line, direction),
    )


def exponential_curve(base: Fraction) -> Curve:
    """`pow(base, x)`, for a positive base other than 1."""
    return Curve(
        value=lambda x: true_value("pow", base, x),
        slope=lambda x: log(enclosed(base)) * true_value("pow", base, x),
        direction=(_sign(base - 1),) * 2,
        bend=(1, 1),
        range=_POSITIVE,
        points=_both_sides("1 2 4"),
    )
