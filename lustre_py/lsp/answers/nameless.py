"""A program in a form without names, to check that a renaming keeps it alpha-equivalent.

Comparing bindings is not enough, because some meanings go by name. Examples are the static arguments that a Lustre call
passes on unwritten, and RT-FRP's input `time`.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.api.front_end import Root
from lustre_py.flat.circuit import Extern, Op, Written
from lustre_py.lsp.files import Basis, Files, is_reactive
from lustre_py.lsp.program import EditedProgram
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.source import Source, Span

_NO_MEANING = frozenset({"span", "name", "type", "signature", "help"})


def meaning_of(program: EditedProgram, files: Files) -> list[object]:
    if not is_reactive(program.path):
        return _circuits(program.pipeline) if program.pipeline else []
    source = files.read(program.path)
    with files.read_into(Basis()):
        return with_deep_stack(partial(_terms, source), Span(source, 0, 0))


def _circuits(pipeline: Pipeline) -> list[object]:
    found: list[object] = []
    for node in pipeline.roots():
        step = Root(pipeline, pipeline.main(node), node.name, False).step()
        found += [(op.kind, op.sort, op.args, _attribute(op)) for op in step.circuit.ops]
        found.append([flow.value for flow in step.flows] + [claim.holds for claim in step.owed])
    return found


def _attribute(op: Op) -> object:
    if isinstance(op.value, Extern) and op.value.definition:  # only an imported function goes by its name
        return replace(op.value, name="", statics="", definition=None)
    return isinstance(op.value, Written) or op.value


def _terms(source: Source) -> list[object]:
    """Serialises the graph of terms, with each record numbered in the order in which it is met."""
    from lustre_py.reactive.pipeline import Checked
    from lustre_py.reactive.terms import Primitive
    from lustre_py.reactive.types import Constructor

    checked, records, numbers = Checked(source, source.name), list[Any](), dict[int, int]()

    def spelt(part: Any) -> object:
        if isinstance(part, list):
            return list(map(spelt, part))
        if isinstance(part, Constructor):
            return part.head.constructors.index(part), len(part.fields)
        if not isinstance(part, Struct):
            return part
        if numbers.setdefault(id(part), len(records)) == len(records):
            records.append(part)
        return "record", numbers[id(part)]

    found = [spelt([*checked.nodes, *checked.groups])]
    for record in records:  # grows
        parts = [getattr(record, field) for field in record.__struct_fields__ if field not in _NO_MEANING]
        found.append((type(record), isinstance(record, Primitive) and record.name, spelt(parts)))
    return found
