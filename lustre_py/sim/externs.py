"""External code in simulation: the C maths library, and callables that the user binds."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

from lustre_py.errors import RunError
from lustre_py.flat.circuit import Circuit, Kind, Op, Scalar
from lustre_py.flat.maths import binding_names
from lustre_py.flat.maths import maths_name as maths_name
from lustre_py.flat.meaning import meaning, rounded, to_float
from lustre_py.flat.sorts import BOOL, FLOAT32, zero

Bindings = Mapping[str, Callable[..., Any]]
VECTORISED = "lsim_vectorised"  # such code has this attribute: the class that makes it take one trace
_ON_RATIONALS: dict[str, Callable[..., Any]] = {
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "round": lambda x: math.trunc(x + Fraction(1 if x > 0 else -1, 2)),
}


@cache
def _c_function(name: str, arity: int, single: bool = False) -> Any:
    import ctypes

    function = getattr(ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None), name + "f" if single else name)
    real = ctypes.c_float if single else ctypes.c_double
    function.argtypes, function.restype = [real] * arity, real
    return function


def maths_function(circuit: Circuit, call: Op) -> Any:
    """The C function behind a call, if it has one. All engines call the same code, so they agree to the bit."""
    name = maths_name(circuit, call)
    return _c_function(name, len(call.call_arguments), call.sort is FLOAT32) if name else None


def bound_function(call: Op, bindings: Bindings) -> Callable[..., Any] | None:
    return next((bindings[name] for name in binding_names(call) if bindings.get(name)), None)


def is_vectorised(code: object) -> bool:
    return isinstance(getattr(code, VECTORISED, None), type)


class ExternalCalls:
    """Makes one trace's calls: each call site runs once a tick, whatever its number of outputs."""

    def __init__(self, circuit: Circuit, bindings: Bindings, exact: bool) -> None:
        self.circuit, self.bindings, self.exact = circuit, bindings, exact
        self.objects: dict[int, Callable[..., Any]] = {}  # by site: a class gives each instance its own state
        self._first_output: dict[int, Op] = {}
        self._results: dict[int, list[Any]] = {}
        self._arguments: dict[int, tuple[Scalar, ...]] = {}  # that gave those

    def function(self, call: Op) -> Callable[..., Scalar]:
        extern = call.extern
        target = bound_function(call, self.bindings)
        if target is None:
            maths = maths_function(self.circuit, call)
            on_rationals = self.exact and _ON_RATIONALS.get(maths_name(self.circuit, call))
            target = on_rationals or (lambda *arguments: maths(*map(to_float, arguments)))
        makes_the_call = self._first_output.setdefault(extern.site, call) is call
        idle = self._converted(zero(call.sort), call)

        def run(ticks: bool, fresh: bool, *arguments: Scalar) -> Scalar:
            if fresh and makes_the_call:  # also when a nil argument skips the tick, because `fresh` ends with it
                self.objects.pop(extern.site, None)
            if not ticks:
                return idle
            hint = "both branches of `if` are computed; only a clock skips a call"
            try:
                # Under a binder, the outputs are computed in any order and for many arguments.
                if makes_the_call or (extern.pure and self._arguments.get(extern.site) != arguments):
                    self._results[extern.site] = _flattened(self._callable(target, extern.site)(*arguments))
                    self._arguments[extern.site] = arguments
                results, hint = self._results[extern.site], ""
                if len(results) != extern.outputs:
                    raise ValueError(f"it returned {len(results)} values, not {extern.outputs}")
                return self._converted(results[extern.output], call)
            except Exception as fault:
                shown = ", ".join(map(str, arguments))
                raise RunError(f"external `{extern.name}({shown})` failed: {fault}", help=hint) from fault

        return run

    def _callable(self, target: Callable[..., Any], site: int) -> Callable[..., Any]:
        if not isinstance(target, type) and not is_vectorised(target):
            return target
        if site not in self.objects:
            self.objects[site] = getattr(target, VECTORISED)(target) if is_vectorised(target) else target()
        return self.objects[site]

    def _converted(self, value: Any, call: Op) -> Scalar:
        if call.sort.is_real and isinstance(value, numbers.Real):
            if not self.exact:
                return rounded(call.sort, value)
            if isinstance(value, float) and not math.isfinite(value):
                raise ValueError(f"{value} is not a rational number")
            return Fraction(str(value))
        if call.sort == BOOL and value in (False, True):
            return bool(value)
        if call.sort != BOOL and not call.sort.is_real and isinstance(value, numbers.Integral):
            return meaning(Kind.CONVERT, call.sort)(value) if call.sort.is_word else int(value)
        raise ValueError(f"{value!r} is not of type {call.sort}")


def _flattened(result: Any) -> list[Any]:
    if hasattr(result, "tolist"):
        result = result.tolist()
    return [leaf for item in result for leaf in _flattened(item)] if isinstance(result, list | tuple) else [result]
