"""Figures that are saved the same way each time, and that a notebook shows."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from lustre_py.errors import UsageError
from lustre_py.files import whole_file
from lustre_py.plot import style

# Text stays text: `$` starts no formula, and an SVG can be searched.
_SETTINGS = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lsim",
    "font.family": style.FONT,
    "hatch.linewidth": 0.4,
}
_NO_DATE = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Picture(Figure):
    """Jupyter shows a plain figure only once pyplot has been used."""

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
            self.savefig(text, format="svg", metadata=_NO_DATE["svg"])
        return text.getvalue()[text.getvalue().index("<svg") :]


def saved(make: Callable[[], Picture], path: str | os.PathLike[str] | None) -> Picture:
    format = Path(path).suffix[1:].lower() if path else "png"
    if format not in _NO_DATE:
        raise UsageError(f"cannot draw `{path}`", help="end the name in .png, .svg or .pdf")
    with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
        figure = make()
        if path:
            with whole_file(path) as scratch:
                figure.savefig(scratch, format=format, metadata=_NO_DATE[format])
    return figure
