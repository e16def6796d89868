"""Colours and sizes. The palette is Okabe and Ito's, which colour-blind readers can tell apart."""

from lustre_py.flat.step import Role

INK, FAINT, GRID, PANEL = "#1a1a1a", "#666666", "#e3e3e3", "#f2f2f2"
NIL, FAILURE, GOAL = "#E69F00", "#D55E00", "#009E73"
ROLE_COLOURS = {
    Role.INPUT: "#0072B2",
    Role.CONSTANT: "#0072B2",
    Role.CHOICE: "#0072B2",
    Role.OUTPUT: "#009E73",
    Role.PROPERTY: "#CC79A7",
}
OTHER_ROLE = "#555555"
CURVES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
BANDS = ("#9fd3f2", "#f3cf80", "#8fd6c1", "#f5ee9b", "#e3b6d0", "#8cb8d9", "#ecb08a", "#cccccc")

FONT = "DejaVu Sans Mono"  # ships with matplotlib; a fixed pitch lets the layout measure text without drawing it
NAME_POINTS, SMALL_POINTS = 9.0, 7.0


def text_inches(text: str, points: float) -> float:
    return len(text) * 0.602 * points / 72


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-(length // 2) :]}"
