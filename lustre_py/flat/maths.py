"""The imported functions whose meaning lsim knows, and what their contracts promise."""

from __future__ import annotations

from collections.abc import Container

from msgspec.structs import replace

from lustre_py.flat.circuit import CALL, Circuit, Op
from lustre_py.flat.step import Claim, Premise, StepFunction

_ONE_ARGUMENT = (
    "sqrt cbrt exp erf log log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh "
    "ceil floor round trunc fabs"
)
_MATHS = {
    **{name: (name, 1) for name in _ONE_ARGUMENT.split()},
    **{name: (name, 2) for name in ("pow", "atan2", "hypot", "fmod", "fmin", "fmax")},
    **{"abs": ("fabs", 1), "ln": ("log", 1), "min": ("fmin", 2), "max": ("fmax", 2)},
}
HAVE_ONE_RIGHT_RESULT = ("fabs", "sqrt", "floor", "ceil", "trunc", "round", "fmod")
LIBRARY_NAMES = frozenset(name for name, _ in _MATHS.values())
# Qualifiers that no program can write, for a call whose name would mislead: it is the user's code, or the library's.
OWN_CODE, LIBRARY_CODE = "own'::", "libm'::"


def as_own_code(name: str) -> str:
    """What to call external code that is never the library's, whatever its name."""
    return OWN_CODE + name if name in _MATHS else name


def library_arity(name: str) -> int:
    """Of a function of the C library on doubles; 0 if lsim knows none by that name."""
    own, arity = _MATHS.get(name, ("", 0))
    return arity if own == name else 0


def maths_name(circuit: Circuit, call: Op, bound: Container[str] = ()) -> str:
    """The C library's name for a call. Empty if it has none, or if one of the `bound` names overrides it.

    That is the name on doubles. The result's sort gives the precision, to which the arguments are converted.
    """
    own_name = call.extern.name.rpartition("::")[2]
    name, arity = _MATHS.get(own_name, ("", -1))
    sorts = [call.sort, *(circuit.ops[arg].sort for arg in call.call_arguments)]
    fits = len(sorts) == arity + 1 and all(sort.is_real for sort in sorts) and call.extern.outputs == 1
    is_own = OWN_CODE in call.extern.name or any(known in bound for known in binding_names(call))
    return name if fits and not is_own and not call.extern.definition else ""


def binding_names(call: Op) -> list[str]:
    """The most specific first: `f<<2>>` binds one static variant, and `f` all the others."""
    if LIBRARY_CODE in call.extern.name or call.extern.definition:
        return []
    names = call.extern.name, call.extern.name.rpartition("::")[2]
    return [name + statics for statics in (call.extern.statics, "") for name in names]


def split_maths_contracts(step: StepFunction, bound: Container[str]) -> tuple[StepFunction, dict[Claim, str]]:
    """Takes out what contracts promise of functions whose meaning lsim knows, and gives that with each one's name.

    A clause that is false of the real function would rule out the very runs that show it.
    """
    assumed = [*step.assumptions, *(claim for claim in step.fairness if claim.premise is Premise.GUARANTEE)]
    if not any(claim.callee for claim in assumed):
        return step, {}
    calls = ((op, maths_name(step.circuit, op, bound)) for op in step.circuit.ops if op.kind is CALL)
    names = {step.unknowns[op.extern.unknown].prefix: name for op, name in calls if name}
    promised = {claim: names[claim.callee] for claim in assumed if claim.callee and claim.callee in names}
    step = replace(step, fairness=tuple(claim for claim in step.fairness if claim not in promised))
    return replace(step, assumptions=[claim for claim in step.assumptions if claim not in promised]), promised
