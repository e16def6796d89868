"""Picks flows by name or by glob."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from lustre_py.errors import UsageError, did_you_mean

USUAL = "@usual"  # stands for the flows that are shown when none is asked for


def matching_names(names: Sequence[str], patterns: Sequence[str], usual: Sequence[str] = ()) -> list[str]:
    chosen: dict[str, None] = dict.fromkeys(usual if USUAL in patterns else ())
    for pattern in (pattern for pattern in patterns if pattern != USUAL):
        glob = pattern.replace("[", "[[]")  # brackets are array cells, not character classes
        found = [name for name in names if name == pattern] or [
            name for name in names if any(fnmatchcase(name, glob + rest) for rest in ("", ".*", "[[]*"))
        ]
        if not found and pattern != "*":
            raise UsageError(f"no flow matches `{pattern}`", help=did_you_mean(pattern, names))
        chosen |= dict.fromkeys(found)
    return list(chosen)


def properties_like(pattern: str, names: Collection[str]) -> list[str]:
    """A property is often named by its expression, in which `*` is a product. So an exact name wins."""
    if pattern in names:
        return [pattern]
    return [name for name in names if name and fnmatchcase(name, pattern.replace("[", "[[]"))]
