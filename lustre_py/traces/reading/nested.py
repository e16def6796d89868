"""Values that a file holds whole, as lists and records, where a trace has a flow for each part."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

from lustre_py.flat.arrays.layout import Layout, Shape

Path = tuple[str | int, ...]  # fields and indices; the items of a tuple are the fields `%0`, `%1`, ...

_PART = re.compile(r"\[(\d{1,9})\]|\.?([^.\[]+|\[)")


def path_of(name: str) -> Path:
    """`a[2].x` gives `("a", 2, "x")`."""
    return tuple(int(index) if index else field for index, field in _PART.findall(name))


def field_names(layout: Layout) -> Sequence[str]:
    return layout.names or [f"%{number}" for number in range(len(layout.parts))]


def collection_text(layout: Layout, path: Path, scalar: Callable[[Path], Any], size: Callable[[Path], int]) -> str:
    """The cell for a collection with no map or datatype, from the `scalar` or the list's `size` at each path."""
    if layout.shape is Shape.SCALAR:
        value = scalar(path)
        return str(value).lower() if isinstance(value, bool) else str(value)
    if layout.shape is Shape.FIELDS:
        names = field_names(layout)
        texts = [collection_text(part, (*path, name), scalar, size) for name, part in zip(names, layout.parts)]
        named = "; ".join(f"{name} = {text}" for name, text in zip(names, texts))
        return f"{{{named}}}" if layout.names else f"({', '.join(texts)})"
    items = ", ".join(collection_text(layout.parts[0], (*path, n), scalar, size) for n in range(size(path)))
    return f"{{{items}}}" if layout.shape is Shape.SET else f"[{items}]"


def is_made_of(layout: Layout, *shapes: Shape) -> bool:
    """Whether it has only those shapes, beside scalars, records and arrays."""
    is_plain = layout.shape in (Shape.SCALAR, Shape.FIELDS, Shape.CELLS, Shape.SIZED, *shapes)
    return is_plain and all(is_made_of(part, *shapes) for part in layout.parts)
