"""Proves that a C module, as its files have it, computes what its model does."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.objects.interface import CModule
from lustre_py.source import Source, Span
from lustre_py.verify.c.prover import Verification
from lustre_py.verify.results import Results
from lustre_py.verify.settings import Settings


def verified(module: CModule, files: Mapping[str, str], timeout: float, folder: str = "") -> Results:
    """`files` has the texts by name, and messages put `folder` before those. C outside the subset is a ProgramError."""
    return verified_with(module, files, Settings(timeout), folder)


def verified_with(module: CModule, files: Mapping[str, str], settings: Settings, folder: str = "") -> Results:
    name = f"{module.prefix}.c"
    nested = partial(with_deep_stack, file_start=Span(Source(folder + name, files.get(name, "")), 0, 0))
    return Verification(module, files, settings, nested, folder).run()
