"""`Widget` and `Picture` values as JSON, which the page draws."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any

from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.reactive import ports, types
from lustre_py.reactive.machine.values import UNDEFINED, Fault

_MOST_PARTS = 20_000  # a value can share its parts, and so be far larger when drawn
_LAYOUTS = {"Above": "column", "NextTo": "row"}
# How each type's constructors are declared in the library. A user's own type of the same name is not drawn.
_DRAWN = {
    "Widget": {
        "Btn": "Button",
        "TF": "TextField",
        "Dyn": "Sig Widget",
        "NextTo": "Widget, Widget",
        "Above": "Widget, Widget",
        "Empty": "",
        "Label": "Sig String",
        "Slider": "Int, Int, Sig Int, Chan Int",
        "Progress": "Sig Real",
        "ListBox": "Sig (List (Int, String)), Sig (Maybe Int), Chan Int",
        "EnabledIf": "Sig Bool, Widget",
    },
    "Button": {"Button": "Sig String, Sig Colour, Chan ()"},
    "TextField": {"TextField": "Sig String, Sig Colour, Chan String"},
    "Colour": dict.fromkeys(("Black", "Red", "Green", "Blue"), ""),
    "Picture": {"Picture": "Real, Real, List Shape"},
    "Shape": {
        "Rectangle": "Paint, (Real, Real), (Real, Real)",
        "Circle": "Paint, (Real, Real), Real",
        "Line": "Paint, (Real, Real), (Real, Real)",
        "Text": "Paint, (Real, Real), Real, String",
    },
    "Paint": {"Rgb": "Int, Int, Int"},
}


class Scene(ports.Shape):
    """One flow of text, so that the history of a run holds what was drawn at each step."""

    def __init__(self, name: str, kind: str) -> None:
        super().__init__(Signal(name, ScalarType(Sort.TEXT), Role.OUTPUT))
        self.kind = kind

    def cells(self, value: Any) -> list[Any]:
        parts = iter(range(_MOST_PARTS))
        return [json.dumps(_picture(value, parts) if self.kind == "Picture" else _widget(value, parts))]


def kind_of(type_: types.Type) -> str | None:
    """`Widget` or `Picture`, if it is one of the library's."""
    head = types.head_of(type_)
    return head.name if head and head.name in ("Widget", "Picture") and _is_as_in_library(head, set()) else None


def _is_as_in_library(head: types.Head, seen: set[types.Head]) -> bool:
    if head in seen or head.name not in _DRAWN:
        return True
    seen.add(head)
    for constructor in head.constructors:
        spelt = ", ".join(types.shown(field)[0] for field in constructor.fields)
        if _DRAWN[head.name].get(constructor.name) != spelt:
            return False
    fields = [field for constructor in head.constructors for field in constructor.fields]
    return all(_is_as_in_library(inner, seen) for field in fields for inner in _heads(field))


def _heads(type_: types.Type) -> Iterator[types.Head]:
    if head := types.head_of(type_):
        yield head
        for argument in types.arguments_of(type_):
            yield from _heads(argument)


def _count(parts: Iterator[int]) -> None:
    if next(parts, None) is None:
        raise Fault(f"an output has more than {_MOST_PARTS:,} parts, which is too many to draw")


def _widget(value: Any, parts: Iterator[int]) -> dict[str, Any]:
    _count(parts)
    name, fields = value[0].name, value[1:]
    if name == "Dyn":
        return _widget(fields[0].value, parts)
    if name == "Empty":
        return {"kind": "column", "children": []}
    if name in _LAYOUTS:
        kind, children = _LAYOUTS[name], list[dict[str, Any]]()
        for child in [_widget(field, parts) for field in fields]:
            is_merged = child["kind"] == kind or child.get("children") == []
            children += child["children"] if is_merged else [child]
        return {"kind": kind, "children": children}
    if name == "EnabledIf":
        return {"kind": "group", "enabled": fields[0].value is True, "children": [_widget(fields[1], parts)]}
    if name in ("Btn", "TF"):
        _, text, colour, channel = fields[0]
        kind = "button" if name == "Btn" else "field"
        return {"kind": kind, "text": _text(text.value), "colour": colour.value[0].name, "channel": channel.name}
    if name == "Label":
        return {"kind": "label", "text": _text(fields[0].value)}
    if name == "Progress":
        return {"kind": "progress", "share": _number(fields[0].value)}
    if name == "Slider":
        low, high, now = map(_number, (fields[0], fields[1], fields[2].value))
        return {"kind": "slider", "low": low, "high": high, "value": now, "channel": fields[3].name}
    entries = _listed(fields[0].value, parts, lambda entry: [_text(entry[0]), _text(entry[1])])
    chosen = [_text(key) for key in fields[1].value[1:]]
    return {"kind": "list", "entries": entries, "chosen": chosen[0] if chosen else None, "channel": fields[2].name}


def _picture(value: Any, parts: Iterator[int]) -> dict[str, Any]:
    _, width, height, shapes = value
    return {"width": _number(width), "height": _number(height), "shapes": _listed(shapes, parts, _shape)}


def _shape(value: Any) -> list[Any]:
    constructor, paint, *fields = value
    flat = [*paint[1:], *(part for field in fields for part in (field if isinstance(field, tuple) else [field]))]
    return [constructor.name, *(part if isinstance(part, str) else _number(part) for part in flat)]


def _listed(value: Any, parts: Iterator[int], convert: Callable[[Any], Any]) -> list[Any]:
    items = []
    while len(value) > 1:
        _count(parts)
        _, item, value = value
        items.append(convert(item))
    return items


def _text(value: Any) -> str:
    return "nil" if value is UNDEFINED else str(value)


def _number(value: Any) -> float | None:
    """None for a nil, and for what has no place on a screen."""
    return float(value) if value is not UNDEFINED and abs(value) < 1e300 else None
