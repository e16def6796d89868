"""The built-in functions on reals and text, with their signatures. Any name of a program hides them."""

from __future__ import annotations

from lustre_py.flat.maths import LIBRARY_NAMES, library_arity


def c_name(function: str, single: bool) -> str:
    """What included Lustre calls a C function by, which no name hides. `single` asks for the one on `float`."""
    return f"libm'{function}{'_f' if single else ''}"


# For each name, the C function, and whether it is on singles whatever a `Real` is. `floor` is not C's.
MATHS = {name: (name, False) for name in sorted(LIBRARY_NAMES - {"floor"})} | {"ln": ("log", False)}
MATHS |= {c_name(name, single): (name, single) for name in sorted(LIBRARY_NAMES) for single in (False, True)}
ON_TEXT = {
    "++": "String -> String -> String",
    "textLength": "String -> Int",
    **dict.fromkeys(["startsWith", "endsWith", "containsText"], "String -> String -> Bool"),
    **dict.fromkeys(["takeText", "dropText"], "Int -> String -> String"),
    **dict.fromkeys(["toUpper", "toLower", "trim"], "String -> String"),
    "characters": "String -> List String",
    "splitText": "String -> String -> List String",
    "joinText": "String -> List String -> String",
    "readInt": "String -> Maybe Int",
    "readReal": "String -> Maybe Real",
    "show": "Eq a => a -> String",
    "showFixed": "Int -> Real -> String",
}
LIBRARY = {
    **{name: "Real -> " * library_arity(function) + "Real" for name, (function, _) in MATHS.items()},
    **ON_TEXT,
    "compare": "Eq a => a -> a -> Int",
}
COMPARISONS = frozenset({"<", "<=", ">", ">=", "min", "max"})  # of numbers, or of what is known to be text
