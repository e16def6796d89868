"""The `.frp` files that a Lustre program includes, as Lustre declarations. Needs room for deep recursion."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from lustre_py.errors import ProgramError
from lustre_py.flat.sorts import Sort
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import Foreign
from lustre_py.reactive import types
from lustre_py.reactive.calling.as_lustre import identifier, lustre_declarations
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening.flatten import flattened
from lustre_py.reactive.flattening.values import NotFlat
from lustre_py.reactive.names.datatypes import MAYBE
from lustre_py.reactive.pipeline import Checked
from lustre_py.reactive.terms import LineKind
from lustre_py.source import Source, Span

_Enums = dict[tuple[str, ...], str]  # the name of each, by its members


def translated(sources: Sequence[Source], truncating: bool, single: bool = False) -> Foreign:
    """A node that Lustre cannot call is noted with the reason, and does not disturb the others."""
    programs = [Checked(source, source.name, truncating=truncating, single=single) for source in sources]
    foreign, enums = Foreign([], {}, [warning for program in programs for warning in program.warnings]), _Enums()
    # Two files may include a third, and so both have its nodes.
    nodes = {(node.name, str(node.span)): (node, program) for program in programs for node in program.nodes}
    uses = Counter(identifier(name) for name, _ in nodes)
    imported: set[str] = set()
    for node, program in nodes.values():
        name = identifier(node.name)
        try:
            if uses[name] > 1:
                raise NotFlat("more than one included node has this name")
            for declaration in _declarations(Executable(program, node, truncating), enums):
                if declaration.name not in imported:  # several calls share one imported function
                    foreign.declarations.append(declaration)
                if "::" in declaration.name:
                    imported.add(declaration.name)
        except NotFlat as refusal:
            foreign.refused[name] = _refusal(name, str(refusal), refusal.span or node.span)
        except ProgramError as error:
            foreign.refused[name] = _refusal(name, error.diagnostics[0].message, error.diagnostics[0].span or node.span)
    return foreign


def _refusal(name: str, reason: str, span: Span) -> str:
    return f"Lustre cannot call `{name}`: {reason} ({span})"


def _declarations(executable: Executable, declared: _Enums) -> list[tree.Node | tree.TypeDeclaration]:
    """The node, and those of its enums that are not yet `declared`."""
    node = executable.node
    outputs = {line: shape for line, shape in executable.flows.items() if line.kind == LineKind.OUTPUT}
    for line, shape in outputs.items():
        if any(signal.type.sort == Sort.TEXT for signal in shape.signals):
            raise NotFlat(f"its output `{line.binder.name}` is text", line.span)
    step = flattened(executable)
    shapes = [*executable.inputs, *outputs.values()]
    events = {unit for shape in shapes for unit in shape.units if unit.clock == (f"{unit.name}?",)}
    ports = [*(port.type for port in node.inputs), *(line.binder.type for line in outputs if line.binder.type)]
    enums = {tuple(c.name for c in head.constructors): head.name for type_ in ports for head in _enums_in(type_)}
    new = {members: name for members, name in enums.items() if declared.get(members) != name}
    _require_distinct([*declared.items(), *new.items()])
    found: list[tree.Node | tree.TypeDeclaration] = [*lustre_declarations(step, enums, events)]
    for members, name in new.items():
        definition = tree.EnumOf([tree.Name(identifier(member), node.span) for member in members], node.span)
        found.append(tree.TypeDeclaration(identifier(name), [], definition, node.span))
    declared |= new
    return found


def _enums_in(type_: types.Type) -> Iterator[types.Head]:
    """Those of a port, where the tag of data with fields is one too."""
    head, parts = types.head_of(type_), list(types.arguments_of(type_))
    if head and head.constructors and not head.is_tuple and head not in (MAYBE, types.STREAM, types.SIGNAL):
        if len(head.constructors) > 1 or not head.constructors[0].fields:
            yield head
        parts = [field for member in head.constructors for field in member.fields_in(head(*parts))]
    for part in parts:
        yield from _enums_in(part)


def _require_distinct(enums: list[tuple[tuple[str, ...], str]]) -> None:
    for names in ([name for _, name in enums], [member for members, _ in enums for member in members]):
        for name, count in Counter(map(identifier, names)).items():
            if count > 1:
                raise NotFlat(f"two different enumerations use the name `{name}`")
