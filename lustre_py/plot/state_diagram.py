"""The picture of some automata, one below another."""

from __future__ import annotations

import os

from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle

from lustre_py.errors import UsageError
from lustre_py.flat.step import StepFunction
from lustre_py.plot import style
from lustre_py.plot.saving import Picture, saved
from lustre_py.plot.state_layout import Drawing, laid_out
from lustre_py.traces.patterns import properties_like

_LINE, _TITLE, _MOST_LINES = 0.2, 2.0, 2000  # inches; then lines


def draw(step: StepFunction, pattern: str, path: str | os.PathLike[str] | None, title: str | None) -> Picture:
    automata = {automaton.name: automaton for automaton in step.automata}
    if not (names := properties_like(pattern, automata)):
        raise UsageError(f"`{step.name}` has no automaton `{pattern}`", help=f"it has: {', '.join(automata) or 'none'}")
    drawings = [laid_out(automata[name]) for name in names]
    if sum(drawing.height for drawing in drawings) > _MOST_LINES:
        raise UsageError(
            "these automata are too large for one picture", help="choose one, or use `lsim emit --target dot`"
        )
    return saved(lambda: _figure(drawings, title or step.name), path)


def _figure(drawings: list[Drawing], title: str) -> Picture:
    headings = [f"{title}: automaton {drawing.name}" for drawing in drawings]
    width = max(*(d.width for d in drawings), *(style.text_inches(text, 11) / _LINE for text in headings)) + 1
    height, top = sum(drawing.height + _TITLE for drawing in drawings) + 0.5, 0.0
    figure = Picture((width * _LINE, height * _LINE), dpi=130)
    for drawing, heading in zip(drawings, headings):
        own = drawing.height + _TITLE
        axes = figure.add_axes((0, 1 - (top + own) / height, 1, own / height))
        axes.set(xlim=(-0.5, width - 0.5), ylim=(drawing.height, -_TITLE))
        axes.set_axis_off()
        axes.text(0, -_TITLE / 2, heading, fontsize=11, va="center", color=style.INK)
        _shapes(axes, drawing)
        top += own
    return figure


def _shapes(axes: Axes, drawing: Drawing) -> None:
    left, width = drawing.left, drawing.right - drawing.left
    for number, box in enumerate(drawing.boxes):
        axes.add_patch(Rectangle((left, box.top), width, 1, color=style.BANDS[number % len(style.BANDS)], lw=0))
        axes.add_patch(Rectangle((left, box.top), width, len(box.lines), fill=False, edgecolor=style.FAINT, lw=0.8))
        for row, line in enumerate(box.lines):
            weight = "normal" if row else "bold"
            axes.text(left + 0.5, box.top + row + 0.53, line, va="center", fontsize=9.5, weight=weight, color=style.INK)
    for arrow in drawing.arrows:
        colour = style.CURVES[arrow.target % len(style.CURVES)]
        axes.plot(*zip(*arrow.points), color=colour, lw=1.2, ls="--" if arrow.resumes else "-")
        axes.plot(*zip(*arrow.points[:2]), "o", color=colour, ms=3)
        (before, _), (x, y) = arrow.points[-2:]
        back = x + (0.55 if before > x else -0.55)
        axes.add_patch(Polygon([(x, y), (back, y - 0.22), (back, y + 0.22)], color=colour, lw=0))
