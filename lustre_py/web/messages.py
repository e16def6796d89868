"""What a page can ask of its server."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, Struct

Inputs = dict[str, str | None]  # by flow, as typed; None is no value


class _Message(Struct, tag_field="do", tag=str.lower, forbid_unknown_fields=True):
    pass


class Hold(_Message):
    """Values for every step from now on. A `tap` lasts for one step at least, as a short key press must."""

    inputs: Inputs
    tap: bool = False


class Send(_Message):
    """Values for one step. It is taken at once, unless the clock is about to take it."""

    inputs: Inputs


class Step(_Message):
    pass


class Back(_Message):
    pass


class Restart(_Message):
    pass


class Run(_Message):
    pass


class Pause(_Message):
    pass


class Period(_Message):
    milliseconds: Annotated[float, Meta(ge=0, le=1e8)]  # 0 is as fast as it goes


class View(_Message):
    """Asks for the next frame, so a slow page gets fewer and none pile up. It ends at step `at`, or at the latest."""

    columns: Annotated[int, Meta(ge=1, le=400)]
    at: Annotated[int, Meta(ge=0)] | None = None
    changed: bool = False  # the page wants it at once, though nothing has happened


Command = Hold | Send | Step | Back | Restart | Run | Pause | Period
