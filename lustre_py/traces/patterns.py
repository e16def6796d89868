"""Picks flows by name or by glob."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase

from lustre_py.errors import UsageError, did_you_mean


def matching_names(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    chosen: dict[str, None] = {}
    for pattern in patterns:
        glob = pattern.replace("[", "[[]")  # brackets are array cells, not character classes
        found = [name for name in names if name == pattern] or [
            name for name in names if any(fnmatchcase(name, glob + rest) for rest in ("", ".*", "[[]*"))
        ]
        if not found and pattern != "*":
            raise UsageError(f"no flow matches `{pattern}`", help=did_you_mean(pattern, names))
        chosen |= dict.fromkeys(found)
    return list(chosen)
