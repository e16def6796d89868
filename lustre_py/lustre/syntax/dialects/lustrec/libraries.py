"""The file that an `#open` stands for."""

from __future__ import annotations

import os

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.includes import is_source, library_folder, read_source
from lustre_py.lustre.syntax.dialects.lustrec.lexer import tokenize
from lustre_py.source import Span

_SHIPPED = {"math": "math", "lustrec_math": "math", "conv": "conv", "simulink_math_fcn": "simulink_math_fcn"}


def opened(module: str, is_local: bool, span: Span, warnings: list[Diagnostic]) -> str:
    """A module's source is preferred to its header, since only the source says what its nodes do."""
    folder = os.path.dirname(span.source.name)
    beside = [path for path in (f"{module}.lus", f"{module}.lusi") if is_source(os.path.join(folder, path))]
    if beside and (is_local or module not in _SHIPPED):
        if len(beside) > 1:
            warnings += _about_specifications(os.path.join(folder, beside[1]), beside[0], span)
        return beside[0]
    if module in _SHIPPED:
        return os.path.join(library_folder(), "lustrec", f"{_SHIPPED[module]}.lus")
    if module == "mpfr_lustre":
        raise ProgramError("the library `mpfr_lustre` is not supported", span, "for exact reals, run with `--exact`")
    hint = f"lsim looks beside this file for `{module}.lus` and `{module}.lusi`, and has {', '.join(_SHIPPED)}"
    raise ProgramError(f"cannot find the module `{module}`", span, hint)


def _about_specifications(unread: str, preferred: str, opened_at: Span) -> list[Diagnostic]:
    header = read_source(unread, opened_at)
    message = f"this specification is ignored, because `{preferred}` is read instead of its header"
    return [
        Diagnostic("warning", message, Span(header, token.start, token.end), f"copy it to `{preferred}`")
        for token in tokenize(header, [])
        if token.kind == "@contract"
    ]
