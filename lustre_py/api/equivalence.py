"""`Node.equiv`: hands two nodes to the prover."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.api.protocol import AnyNode
from lustre_py.deadlines import Deadline
from lustre_py.errors import UsageError
from lustre_py.verify.equivalence.prover import Comparison
from lustre_py.verify.settings import Settings


def comparison_of(
    old: AnyNode, new: AnyNode, outputs: Sequence[str], settings: Settings, show: Sequence[str]
) -> Comparison:
    settings.require_documented()
    if settings.core or settings.cut_sets:
        raise UsageError("cores and cut sets are of one program's statements, and this compares two")
    deadline = Deadline(settings.timeout)
    before, after = (node.provable(settings.timeout / 2) for node in (old, new))
    for node, flat in ((old, before), (new, after)):
        for name in (name for name in node.outputs if name not in flat.outputs and not outputs):
            raise UsageError(f"the output `{name}` is text, which cannot be compared", help="choose others with --prop")
    settings = replace(settings, timeout=deadline.left, bound=frozenset({*old.externs, *new.externs}))
    return Comparison(before.step, after.step, outputs, settings, show)
