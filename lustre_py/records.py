"""Named tuples that are cheap to define.

`typing.NamedTuple` compiles code for each class and each annotation, which for this package took a fifth of a
short proof's time. These behave alike, and share one compiled constructor per number of fields.

`Frozen` is the same at run time, but type checkers take it for a plain class: mypy compares named tuples field
by field, which never ends on a large recursive union of them.
"""

from __future__ import annotations

from collections import namedtuple
from functools import cache
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

__all__ = ["Frozen", "NamedTuple"]


@cache
def _prototype(size: int) -> Any:
    return namedtuple("Prototype", [f"f{position}" for position in range(size)])


def _replace(self: Any, **changes: Any) -> Any:
    result = tuple.__new__(type(self), map(changes.pop, self._fields, self))
    if changes:
        raise ValueError(f"no such fields: {', '.join(changes)}")
    return result


def _shown(self: Any) -> str:
    return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in zip(self._fields, self))})"


class _Maker(type):
    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> Any:
        if not bases:
            return super().__new__(cls, name, bases, body)
        fields = tuple(body["__annotations__"])
        prototype = _prototype(len(fields))
        code = prototype.__new__.__code__.replace(co_varnames=("_cls", *fields))
        defaults = tuple(body[field] for field in fields if field in body)
        members = {
            "__slots__": (),
            "__new__": FunctionType(code, prototype.__new__.__globals__, "__new__", defaults),
            "__getnewargs__": prototype.__getnewargs__,
            "__repr__": _shown,
            "_fields": fields,
            "_replace": _replace,
        }
        getters = {field: getattr(prototype, f"f{position}") for position, field in enumerate(fields)}
        return type(name, (tuple,), members | body | getters)


if TYPE_CHECKING:
    from typing import NamedTuple

    @dataclass_transform()
    class Frozen:
        _fields: ClassVar[tuple[str, ...]]

        def _replace(self, **changes: Any) -> Self: ...

        def __hash__(self) -> int: ...

else:
    NamedTuple = Frozen = _Maker("NamedTuple", (), {})
