"""C names for the model's, clear of the keywords of C and C++ and of what the standard headers define."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import count

from lustre_py.emit.c_terms import C_KEYWORDS
from lustre_py.flat.maths import LIBRARY_NAMES

_CPP = (
    "and and_eq bitand bitor catch char8_t class co_await co_return co_yield compl concept const_cast consteval "
    "constinit decltype delete dynamic_cast explicit export friend mutable namespace new noexcept not not_eq operator "
    "or or_eq private protected public reinterpret_cast requires static_cast template this throw try typeid typename "
    "using virtual xor xor_eq std"
)
_MACROS = (
    "NULL NAN INFINITY MAXFLOAT HUGE EOF BUFSIZ DECIMAL_DIG fpclassify isfinite isinf isnan isnormal signbit assert "
    "offsetof complex imaginary I defined isgreater isgreaterequal isless islessequal islessgreater isunordered alloca"
)
_OWN = "self in out status calibration holds"
_RESERVED = frozenset(f"{C_KEYWORDS} {_CPP} {_MACROS} {_OWN}".split()) | {
    n + f for n in LIBRARY_NAMES for f in ("", "f")
}
_LIBRARY = re.compile(
    r"(U?INT\w*|SIZE|PTRDIFF|SIG_ATOMIC|WCHAR|WINT)_(MIN|MAX|C|WIDTH)|(L?DBL|FLT|FP|MATH)_\w+|HUGE_VAL\w*|SNAN\w*"
    r"|M_(E|LOG2E|LOG10E|LN2|LN10|PI(_[24])?|[12]_PI|2_SQRTPI|SQRT2|SQRT1_2)(f\w*|l)?|(u?int|float|double|size)\w*_t"
)


def plain(name: str) -> str:
    found = re.sub(r"[\W_]+", "_", name, flags=re.ASCII).strip("_") or "v"
    return f"v_{found}" if found[0].isdigit() or found.lower().startswith("lsim_") else found


class Names:
    """One name space."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)

    def __call__(self, *wishes: str) -> str:
        """The first wish that is free, or else the last with a number."""
        spelt = [name + "_" if name in _RESERVED or _LIBRARY.fullmatch(name) else name for name in map(plain, wishes)]
        numbered = (f"{spelt[-1].rstrip('_')}_{number}" for number in count(2))
        name = next((name for name in spelt if name not in self.taken), None)
        name = name or next(name for name in numbered if name not in self.taken and not _LIBRARY.fullmatch(name))
        self.taken.add(name)
        return name
