"""A checked node with its flows, and the machines that run it."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.errors import ProgramError
from lustre_py.flat.step import Role
from lustre_py.graphs import components
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.bounded import Bounded
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.lowering.signals import as_stream, size_bound
from lustre_py.reactive.machine.asynchronous import Asynchronous
from lustre_py.reactive.machine.base import Machine
from lustre_py.reactive.machine.code import Code
from lustre_py.reactive.machine.compiler import Compiler
from lustre_py.reactive.machine.synchronous import OneStream, Synchronous, WithPermissions
from lustre_py.reactive.machine.values import operators
from lustre_py.reactive.pipeline import Checked
from lustre_py.reactive.ports import Shape, shape_of
from lustre_py.reactive.terms import Definition, Line, LineKind, definitions_used

_MACHINES = {"rtfrp": OneStream, "rizzo": Asynchronous}
_ROLES = {LineKind.LET: Role.LOCAL, LineKind.OUTPUT: Role.OUTPUT}


class Executable:
    def __init__(self, program: Checked, node: terms.Node, truncating: bool = False) -> None:
        self.program, self.node, self.calculus, self.truncating = program, node, program.calculus, truncating
        self.real = real = program.real
        self.is_asynchronous = asynchronous = self.calculus.stream is types.SIGNAL
        self._has_permissions = isinstance(self.calculus, Bounded) and self.calculus.keeps_bound
        self.inputs = [
            shape_of(p.binder.name, p.type, Role.INPUT, p.binder.span, real, asynchronous) for p in node.inputs
        ]
        self.flows = {line: shape for line in node.lines if (shape := self._shape(line))}
        own_values = [d for d in program.own if asynchronous and not isinstance(d.body, terms.Function)]
        self._groups = components([*own_values, *definitions_used(node)], definitions_used)
        self._channels = self._channel_types() if asynchronous else {}
        self._code: dict[bool, Code] = {}

    def variant(self, node: terms.Node) -> Executable:
        return Executable(self.program, node, self.truncating)

    def all_terms(self) -> list[terms.Term]:
        """Those of the node, and of the definitions that it needs."""
        bodies = [*(definition.body for group in self._groups for definition in group), self.node.body]
        return [term for body in bodies for term in terms.descendants(body)]

    def _shape(self, line: Line) -> Shape | None:
        """None for a `let` that is no flow."""
        binder, stream = line.binder, self.calculus.stream
        assert binder.type
        head = types.head_of(binder.type)
        if head is not stream if stream else head is types.FUNCTION and line.kind == LineKind.LET:
            return None
        each = types.arguments_of(binder.type)[0] if stream else binder.type
        return shape_of(binder.name, each, _ROLES.get(line.kind, Role.PROPERTY), binder.span, self.real)

    @property
    def cell_bound(self) -> int | None:
        """The most cells that can be live, where the calculus promises a number."""
        if self.calculus.stream is None:
            with too_deep_at(self.node.span):
                return size_bound(self.node.body)
        return len(self.node.cells) if self._has_permissions else None

    def machine(self, observed: Sequence[Line], exact: bool) -> Machine:
        if exact not in self._code:
            with too_deep_at(self.node.span):
                self._code[exact] = self._compiled(exact)
        numbers = {line: number for number, line in enumerate(self.node.lines)}
        kind = WithPermissions if self._has_permissions else _MACHINES.get(self.calculus.name, Synchronous)
        machine = kind(
            self._code[exact],
            operators(exact, self.truncating, self.real),
            [numbers[n] for n in observed],
            self.node.span,
        )
        if isinstance(machine, Asynchronous):
            machine.start([port.binder.name for port in self.node.inputs])
        return machine

    @property
    def made_once(self) -> dict[Definition, list[Definition]]:
        """Rizzo's top-level values, in the order of their making, each with its recursive group."""
        groups = self._groups if self.is_asynchronous else []
        return {member: group for group in groups for member in group if not isinstance(member.body, terms.Function)}

    def _compiled(self, exact: bool) -> Code:
        node = self.node
        body = node.body if self.calculus.stream else as_stream(node)
        inputs = [port.binder for port in node.inputs]
        return Compiler(exact, self.truncating, self.made_once, self.real).compiled(inputs, node.cells, body)

    # Channels that are made at run time

    @property
    def makes_channels(self) -> bool:
        return bool(self._channels)

    def _channel_types(self) -> dict[str | None, terms.Primitive]:
        """One use of `chan` for each name; under None, for the names that are computed."""
        found: dict[str | None, terms.Primitive] = {}
        for site in self.all_terms():
            if isinstance(site, terms.Primitive) and site.name == "chan":
                family = str(site.operands[0].value) if isinstance(site.operands[0], terms.Literal) else None
                first = found.setdefault(family, site)
                if not self.channel_at(site, "chan").reads_like(self.channel_at(first, "chan")):
                    what = "whose names are computed" if family is None else f"called `{family}`"
                    message = f"the channels {what} must all carry one type, so that a trace can be read"
                    raise ProgramError(
                        message, site.span, "give each type its own name", [("another is here", first.span)]
                    )
        return found

    def channel_at(self, site: terms.Primitive, name: str) -> Shape:
        assert site.type
        (carried,) = types.arguments_of(types.arguments_of(site.type)[1])
        return shape_of(name, carried, Role.INPUT, site.span, self.real, is_channel=True)

    def channel(self, name: str) -> Shape | None:
        """The flows of a channel such as `field#2`, if the program can make one of that name."""
        family, _, number = name.rpartition("#")
        site = self._channels.get(family) or self._channels.get(None)
        is_numbered = "#" in name and number.isascii() and number.isdigit() and number[0] != "0" and len(number) < 19
        return self.channel_at(site, name) if site and is_numbered else None
