"""The hook through which a trace draws itself. `plot` imports `traces`, so the package root fills it in."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any, Protocol


class Painter(Protocol):
    def draw(
        self,
        trace: Any,
        path: str | os.PathLike[str] | None,
        show: Sequence[str],
        window: tuple[int, int] | None,
        title: str | None,
        overlay: Sequence[Sequence[str]],
    ) -> Any:
        """The figure, also saved if there is a path."""

    def svg_text(self, trace: Any) -> str: ...


load: Callable[[], Painter]  # called at each drawing, so that matplotlib is imported only then
