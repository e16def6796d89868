"""Imports a library without an optional part that is slow to load. Only for a process that is ours."""

import sys


def import_without(name: str, optional: str) -> None:
    if optional in sys.modules:
        return
    sys.modules[optional] = None  # type: ignore[assignment]
    try:
        __import__(name)
    finally:
        del sys.modules[optional]
