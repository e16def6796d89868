"""The timing diagram: names on the left, scales on the right, and flows grouped under their clocks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import blended_transform_factory
from msgspec.structs import replace

from lustre_py.errors import UsageError
from lustre_py.flat.sorts import Sort
from lustre_py.parameters import point_text
from lustre_py.plot import style
from lustre_py.plot.families import Family, parameters_of
from lustre_py.plot.folding import Folding, folding_of
from lustre_py.plot.lanes import Lanes, curve_look
from lustre_py.plot.layout import LEGEND_PITCH, Row, arrange
from lustre_py.plot.saving import Picture, saved
from lustre_py.plot.time_axis import step_label, use_time
from lustre_py.traces.patterns import matching_names
from lustre_py.traces.table import LOOP_MARK, MARKS
from lustre_py.traces.trace import Trace, Violation

MOST_FLOWS = 80
_INDENT, _MARGIN, _SCALE, _TITLE, _FOOT = 0.13, 0.15, 0.75, 0.62, 0.55  # inches
_LONGEST_NAME, _SWATCH = 44, 0.3


def draw(
    trace: Trace,
    path: str | os.PathLike[str] | None,
    show: Sequence[str],
    window: tuple[int, int] | None,
    title: str | None,
    overlay: Sequence[Sequence[str]] = (),
) -> Picture:
    """`window` gives the first and last step to show."""
    if window and (len(window) != 2 or any(isinstance(end, str) for end in window)):
        raise UsageError("a window is a pair of steps: (first, last)")
    length = trace.steps
    if folding := folding_of(trace, window):
        if not folding.rows:
            raise UsageError(
                "this trace is run-length encoded, and has no row in the window", help="run it to see more"
            )
        trace, window = folding.applied(trace), None
    first, last = max(window[0], 0) if window else 0, min(window[1] if window else trace.steps, trace.steps - 1)
    if first > last:
        raise UsageError(f"there are no steps to draw: the trace has {length:,}")
    names = (
        matching_names(list(trace), [show] if isinstance(show, str) else show)
        if show
        else [n for n in trace if n not in MARKS]
    )
    if trace.time and not show:  # the axis needs no lane of its own
        names = [name for name in names if name != trace.time.column] or names
    twins = [[name, f"new.{name[4:]}"] for name in names if name.startswith("old.") and f"new.{name[4:]}" in names]
    groups = _overlays(trace, overlay) or [pair for pair in twins if _is_curve(trace, pair[0])]
    names = list(dict.fromkeys([*names, *(name for group in groups for name in group)]))
    return saved(lambda: _figure(trace, names, groups, first, last, title, folding), path)


def _overlays(trace: Trace, overlay: Sequence[Sequence[str]]) -> list[list[str]]:
    """A list of plain names is one group."""
    is_one = all(isinstance(group, str) for group in overlay)
    patterns: Any = [[overlay]] if isinstance(overlay, str) else [overlay] if overlay and is_one else overlay
    groups = [matching_names(list(trace), group) for group in patterns]
    for name in (name for group in groups for name in group if not _is_curve(trace, name, booleans=True)):
        raise UsageError(f"`{name}` is no number, so it cannot share an axis")
    if len({group[0] for group in groups if group}) < len(groups):
        raise UsageError("each overlay has to start with a flow of its own")
    return groups


def _is_curve(trace: Trace, name: str, booleans: bool = False) -> bool:
    type_ = trace.columns[name].signal.type
    return not type_.members and type_.sort != Sort.TEXT and (booleans or type_.sort != Sort.BOOL)


def _family(
    trace: Trace, names: list[str], groups: list[list[str]]
) -> tuple[Family | None, list[str], list[list[str]]]:
    """In a small sweep, each number that the constants change is a family. The legend replaces their lanes."""
    if (trace.traces or 1) == 1:
        return None, names, groups
    family = Family.of(trace)
    if family.varied and len(family.traces) == trace.traces:
        taken = {*family.varied, *(name for group in groups for name in group)}
        curves = [name for name in names[:MOST_FLOWS] if name not in taken and _is_curve(trace, name)]
        groups = [*groups, *([name] for name in curves if not trace.columns[name].is_alike_in_all_traces)]
    if not groups:
        return None, names, groups
    overlaid = {name for group in groups for name in group}
    return family, [name for name in names if name not in family.varied or name in overlaid], groups


def svg_text(trace: Trace) -> str:
    return draw(trace, None, (), None, None)._repr_svg_()


def _figure(
    trace: Trace,
    names: list[str],
    groups: list[list[str]],
    first: int,
    last: int,
    title: str | None,
    folding: Folding | None,
) -> Picture:
    family, names, groups = _family(trace, names, groups)
    steps, batch = last - first + 1, (trace.traces or 1) > 1
    failure = min(trace.violations, key=lambda v: (v.kind == "assertion", v.step), default=None)
    drawn = [*names[:MOST_FLOWS], *(name for group in groups for name in group)]
    columns = {name: trace.columns[name].part(slice(first, last + 1)) for name in drawn}
    rows = arrange(list(columns.values()), batch, [[columns[name] for name in group] for group in groups])
    rows = [replace(row, label=style.shortened(row.label, _LONGEST_NAME)) for row in rows]
    gutter = _MARGIN + 0.25 + max(row.depth * _INDENT + style.text_inches(row.label, style.NAME_POINTS) for row in rows)
    gutter += _SWATCH if any(len(group) > 1 for group in groups) else 0
    width, height = min(max(0.55 * steps, 6.0), 9.5), rows[-1].top + rows[-1].height
    period = None if trace.time else trace.period
    foot = _FOOT + (0.045 * len(step_label(folding.steps[-1] or 0, period, " ")) if folding else 0.12 * bool(period))
    foot += family.legend_height(gutter + width) if family else 0
    size = (gutter + width + _SCALE, _TITLE + height + foot)
    figure = Picture(size, dpi=130)
    axes = figure.add_axes((gutter / size[0], foot / size[1], width / size[0], height / size[1]))
    _frame(axes, first, last, width, height, period)
    if trace.time:
        use_time(axes, trace.time, first, last, width)
    if folding:
        folding.draw(axes, height, period)
    lanes = Lanes(axes, first, steps, width, batch, (failure.trace if failure else None) if batch else 0)
    alone = Lanes(axes, first, steps, width, False, 0)
    for row in rows:
        if row.overlaid:
            _legend(figure, axes, row, family is not None)
            lanes.overlay(row, family)
        elif family and row.column and row.group_bottom is None and row.column.is_alike_in_all_traces:
            _label(figure, axes, row)
            alone.flow(replace(row, column=row.column.part(traces=slice(1))))
        else:
            _label(figure, axes, row)
            (lanes.flow if row.group_bottom is None else lanes.clock)(row)
    if family:
        family.draw_legend(figure, gutter + width)

    marks = trace.columns.get(LOOP_MARK.name)
    loop = int(marks.values[:, 0].argmax()) if marks else None
    applies = {
        "boxed: these inputs repeat for ever": loop is not None,
        f"{trace.traces or 1:,} traces: median, 25-75 %, 5-95 % and range; Booleans as the share that is true": batch
        and not family,
        f"curves: {family and len(family.traces)} of {trace.traces or 1:,} traces; other rows: all": bool(family),
        "text from one trace": batch and any(signal.type.sort == Sort.TEXT for signal in trace.signals),
        "gap: absent": any(row.depth for row in rows),
        "grey: steps left out": bool(folding and None in folding.steps),
        "hatched: nil": lanes.drew_nil or alone.drew_nil,
        f"first {MOST_FLOWS} of {len(names):,} flows": len(names) > MOST_FLOWS,
    }
    notes = [note for note in applies if applies[note]]
    heading = title or ": ".join(
        filter(None, [trace.name, failure and _event(failure, batch, period, loop is not None)])
    )
    if failure and batch and not title and (varied := parameters_of(trace)):
        heading += f" ({point_text({name: values.tolist()[failure.trace] for name, values in varied.items()})})"
    for text, points, y, colour in ((heading, 11, 0.24, style.INK), ("; ".join(notes), 7.5, 0.47, style.FAINT)):
        room = int((size[0] - 2 * _MARGIN) / style.text_inches("x", points))
        figure.text(
            _MARGIN / size[0], 1 - y / size[1], style.shortened(text, room), fontsize=points, va="center", color=colour
        )
    places = folding.steps if folding else range(last + 1)
    if loop is not None:
        axes.axvspan(loop - 0.5, trace.steps - 0.5, facecolor=(style.FAILURE, 0.08), edgecolor=style.FAILURE, zorder=6)
    elif failure and failure.step in places and (place := places.index(failure.step)) >= first:
        half, colour = max(0.5, 0.02 * steps / width), style.GOAL if failure.kind in ("goal", "wait") else style.FAILURE
        end, broken = place, trace.columns.get(failure.name) if failure.kind == "interval" else None
        if broken:
            holds = broken.values[place:, 0] if broken.nil is None else (broken.values | broken.nil)[place:, 0]
            end += max([*holds, True].index(True) - 1, 0)
        axes.axvspan(
            place - half,
            end + half,
            facecolor=(colour, 0.14),
            edgecolor=colour,
            lw=0.8,
            ls="--",
            zorder=2,
        )
    return figure


def _event(violation: Violation, batch: bool, period: Fraction | None, is_lasso: bool) -> str:
    if is_lasso:
        return f"{violation.name} fails on this endless run"
    trace = f" of trace {violation.trace:,}" if batch else ""
    what = {"goal": "{} is reached", "assertion": "assertion {} is broken", "wait": "the longest wait of {} lasts"}.get(
        violation.kind, "{} fails"
    )
    when = step_label(violation.step, period, ", ")
    return f"{what.format(violation.name)} {'to' if violation.kind == 'wait' else 'at'} step {when}{trace}"


def _frame(axes: Axes, first: int, last: int, width: float, height: float, period: Fraction | None) -> None:
    axes.set(xlim=(first - 0.5, last + 0.5), ylim=(height, 0), yticks=[], autoscale_on=False)
    room = int(width / style.text_inches(f"{last:,}xxx" + "xxx" * bool(period), 8))
    axes.xaxis.set_major_locator(MaxNLocator(min(room, 20), integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter(lambda step, _: step_label(round(step), period, "\n"))
    axes.tick_params(labelsize=8, colors=style.FAINT)
    axes.set_xlabel("step and time" if period else "step", fontsize=8, color=style.FAINT)
    axes.spines[["top", "left", "right"]].set_visible(False)
    axes.spines["bottom"].set_color(style.FAINT)
    if last - first < 64:
        axes.vlines([step - 0.5 for step in range(first, last + 2)], 0, height, color=style.GRID, lw=0.5, zorder=0.4)
    else:
        axes.grid(axis="x", color=style.GRID, lw=0.5)
        axes.set_axisbelow(True)


def _legend(figure: Figure, axes: Axes, row: Row, is_family: bool) -> None:
    place, left = (
        blended_transform_factory(figure.dpi_scale_trans, axes.transData),
        _MARGIN + row.depth * _INDENT + 0.16,
    )
    for number, column in enumerate(row.overlaid):
        y, room = row.top + row.height / 2 + LEGEND_PITCH * (number - (len(row.overlaid) - 1) / 2), 0.0
        if len(row.overlaid) > 1:
            look, room = curve_look(number, style.INK if is_family else None), _SWATCH
            axes.plot([left, left + room - 0.06], [y, y], transform=place, clip_on=False, **look)
        name = style.shortened(column.signal.name, _LONGEST_NAME)
        axes.text(left + room, y, name, transform=place, va="center", fontsize=style.NAME_POINTS, color=style.INK)


def _label(figure: Figure, axes: Axes, row: Row) -> None:
    place = blended_transform_factory(figure.dpi_scale_trans, axes.transData)
    left, is_clock = _MARGIN + row.depth * _INDENT, row.group_bottom is not None
    look: dict[str, Any] = {"color": style.FAINT, "style": "italic"} if is_clock else {"color": style.INK}
    axes.text(
        left + (0.07 if is_clock else 0.16),
        row.top + row.height / 2,
        row.label,
        transform=place,
        va="center",
        fontsize=style.NAME_POINTS,
        **look,
    )
    if row.group_bottom is not None:  # a bracket down the side of everything on this clock
        top, bottom = row.top + 0.05, row.group_bottom - 0.03
        axes.plot(
            [left + 0.04, left, left, left + 0.04],
            [top, top, bottom, bottom],
            transform=place,
            color="#999999",
            lw=0.9,
            clip_on=False,
        )
