"""The base of recursive records: a named tuple that type checkers take for a plain class.

mypy compares named tuples field by field, which never ends on a large recursive union of them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, dataclass_transform

if TYPE_CHECKING:

    @dataclass_transform()
    class Frozen:
        _fields: ClassVar[tuple[str, ...]]

        def _replace(self, **changes: Any) -> Self: ...

        def __hash__(self) -> int: ...

else:
    Frozen = NamedTuple
