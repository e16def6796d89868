"""Lays out an automaton. A state is a box that lists its transitions by priority, so that no label crosses a line.

The arrows to one state join in a track of their own: on the right if they lead down, and else on the left. Lengths are
in lines of text.
"""

from __future__ import annotations

import textwrap

from msgspec import Struct

from lustre_py.flat.step import Automaton

_CHARACTER, _PADDING, _GAP, _TRACK, _WRAP = 0.42, 0.5, 0.8, 0.9, 72
Point = tuple[float, float]


class Box(Struct, frozen=True):
    """Its first line is its name."""

    name: str
    top: float
    lines: list[str]


class Arrow(Struct, frozen=True):
    points: list[Point]  # its head is at the last
    target: int  # the number of the box
    resumes: bool


class Drawing(Struct, frozen=True):
    name: str
    width: float
    height: float
    left: float  # of the boxes
    right: float
    boxes: list[Box]
    arrows: list[Arrow]


def laid_out(automaton: Automaton) -> Drawing:
    order = list(dict.fromkeys([automaton.initial, *automaton.states]))
    boxes, top = list[Box](), _GAP / 2
    exits: list[tuple[int, int, float, bool]] = []  # source, target, height, and whether it resumes
    for number, state in enumerate(order):
        lines = [f"{state} (initial)" if not number else state]
        for transition in (transition for transition in automaton.transitions if transition.source == state):
            exits.append((number, order.index(transition.target), top + len(lines) + 0.5, not transition.restarts))
            word = "then" if transition.restarts else "continue"
            text = " ".join([*transition.label.split(), word, transition.target])
            lines += textwrap.wrap(text, _WRAP, subsequent_indent="    ", max_lines=4, placeholder=" …")
        boxes.append(Box(state, top, lines))
        top += len(lines) + _GAP
    down = sorted({target for source, target, _, _ in exits if target > source})
    up = sorted({target for source, target, _, _ in exits if target <= source}, reverse=True)
    left = _TRACK * (len(up) + 1)
    right = left + 2 * _PADDING + _CHARACTER * max(len(line) for box in boxes for line in box.lines)
    arrows = []
    for source, target, height, resumes in exits:
        edge = right if target > source else left
        track = (
            right + _TRACK * (down.index(target) + 1.3) if target > source else left - _TRACK * (up.index(target) + 1.3)
        )
        end = boxes[target].top + 0.5
        arrows.append(Arrow([(edge, height), (track, height), (track, end), (edge, end)], target, resumes))
    return Drawing(automaton.name, right + _TRACK * (len(down) + 1), top - _GAP / 2, left, right, boxes, arrows)
