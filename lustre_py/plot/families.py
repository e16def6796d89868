"""Which traces of a batch are drawn as curves, with their colours and labels."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from msgspec import Struct

from lustre_py.parameters import point_text
from lustre_py.plot import style
from lustre_py.traces.trace import Trace

MOST_CURVES = 16
_LONGEST_LABEL, _SWATCH, _LINE = 60, 0.55, 0.17  # characters, and inches


class Family(Struct, frozen=True):
    traces: list[int]
    colours: list[Any]
    labels: list[str]
    varied: list[str]  # the constants that the labels give

    @classmethod
    def of(cls, trace: Trace) -> Family:
        """Of many traces, some that are evenly spread."""
        count = trace.traces or 1
        chosen = np.unique(np.linspace(0, count - 1, min(count, MOST_CURVES)).round().astype(int)).tolist()
        varied = {name: values.tolist() for name, values in parameters_of(trace).items()}
        labels = [point_text({name: values[n] for name, values in varied.items()}) or f"trace {n}" for n in chosen]
        colours = list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(chosen))))
        if len(varied) > 1:  # a grid has no one order for a ramp to show
            colours = [matplotlib.colormaps["tab20"](2 * n % 20 + n // 10) for n in range(len(chosen))]
        return cls(chosen, colours, [style.shortened(label, _LONGEST_LABEL) for label in labels], list(varied))

    def _columns(self, width: float) -> int:
        return max(int(width / (_SWATCH + style.text_inches(max(self.labels, key=len), style.SMALL_POINTS))), 1)

    def legend_height(self, width: float) -> float:
        return 0.12 + _LINE * -(-len(self.labels) // self._columns(width))

    def draw_legend(self, figure: Figure, width: float) -> None:
        lines = [Line2D([], [], color=colour, lw=2) for colour in self.colours]
        columns = self._columns(width)
        figure.legend(lines, self.labels, loc="lower center", ncols=columns, fontsize=style.SMALL_POINTS, frameon=False)


def parameters_of(trace: Trace) -> dict[str, Any]:
    """Those that differ among the traces. A CSV file names no constants, so there any steady flow counts."""
    found = trace.parameters
    if not found and trace.steps > 1 and all(signal.role == "local" for signal in trace.signals):
        steady = [name for name, c in trace.columns.items() if c.missing is None and (c.values == c.values[:1]).all()]
        found = {name: np.atleast_1d(trace[name].data[0]) for name in steady}
    return {name: values for name, values in found.items() if (values != values[0]).any()}
