"""What the machines of one program share: types, constants, tunables and monitors."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from msgspec.structs import replace

from lustre_py.flat.circuit import CALL
from lustre_py.flat.maths import maths_name
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Claim, Role, Signal, StepFunction
from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.values import Value
from lustre_py.lustre.typed import types as written
from lustre_py.lustre.typed.expressions import Constant
from lustre_py.objects import terms
from lustre_py.objects.language import Opaque, Place, Storage, Terminal, Variable
from lustre_py.objects.types import BOOL, Array, Basic, Record, Type
from lustre_py.source import Span

COLLECTION = Basic(Sort.TEXT)


class Catalogue:
    def __init__(self, step: StepFunction, monitored: Sequence[Claim], follows_nil: bool) -> None:
        """With `follows_nil`, machines keep what `objects.nil` needs."""
        self.follows_nil, self.unmonitored = follows_nil, list(monitored)
        self.constants: dict[Constant, Value] = {}  # those that C can compute as it compiles
        self.calibration: dict[Hashable, Terminal] = {}
        self.monitors: dict[Variable, list[str]] = {}
        self.flows_monitored = [claim for claim in monitored if claim not in step.properties]
        calls = (op for op in step.circuit.ops if op.kind == CALL)
        self.maths = {(op.extern.name, op.extern.statics): maths_name(step.circuit, op) for op in calls}
        self._all_claims, self._monitored = step.properties, set(monitored)
        self._tunable = {flow.name: flow.signal for flow in step.inputs if flow.signal.role is Role.CONSTANT}
        self._records: dict[Hashable, Record] = {}
        self._tables: dict[Hashable, Variable] = {}
        self._monitors: dict[Hashable, Variable] = {}

    def type(self, type_: written.Type) -> Type:
        match type_:
            case written.Basic(name, sort, members):
                return Basic(sort, members, name, type_.is_state) if members else Basic(sort)
            case written.Constrained(base=base):
                return self.type(base)
            case written.Array(element, size):
                return Array(self.type(element), size or 1)
            case written.Record(name, fields):
                payloads = {
                    v.payload.name: replace(v.payload, name=f"{v.payload.name}_fields") for v in written.variants(type_)
                }
                own = {field: self.type(payloads.get(field, inner)) for field, inner in fields}
                variants = {variant.payload.name: variant.number for variant in written.variants(type_)}
                made = Record(name, own, sum(t.width for t in own.values()), variants)
                return self._records.setdefault(tuple(own.items()), made)
        return COLLECTION

    def table(self, value: Value, name: str, span: Span | None = None) -> Place:
        cells = tuple(values.scalars(value))
        made = Variable(name, value.type, Storage.TABLE, span, cells=cells)
        return terms.place(self._tables.setdefault((value.type, cells, span), made))

    def tunable(self, key: Hashable, name: str, declared: written.Type, span: Span) -> Value:
        if key not in self.calibration:
            names = [name + suffix for suffix, _ in written.leaves(declared)]
            signals: list[Signal] = [self._tunable[name] for name in names if name in self._tunable]
            is_taken = any(name == other.variable.name for other in self.calibration.values())
            if written.has_collections(declared) or len(signals) < len(names) or is_taken:
                return opaque(self.type(declared), "a free constant that is no input of the main node", span)
            self.calibration[key] = Terminal(Variable(name, self.type(declared), Storage.CALIBRATION, span), signals)
        return terms.place(self.calibration[key].variable)

    def monitor(self, name: str, span: Span, node: str) -> Place | None:
        """The one that all instances of a statement share, if any of them is wanted. `node` is empty for the main."""
        if (name, span) not in self._monitors:
            claims = [c for c in self._all_claims if c.span == span and (c.stated_as or c.name).endswith(name)]
            claims += [claim for claim in self.flows_monitored if claim.span == span and claim.name == name]
            if self._monitored.isdisjoint(claims):
                return None
            self._monitors[name, span] = Variable(f"{node}_{name}" if node else name, BOOL, Storage.MONITOR, span)
            self.monitors[self._monitors[name, span]] = list(dict.fromkeys(claim.name for claim in claims))
            self.unmonitored = [claim for claim in self.unmonitored if claim not in claims]
        return terms.place(self._monitors[name, span])


def opaque(type_: Type, what: str, span: Span) -> Value:
    scalar: Callable[[Basic], Opaque] = lambda leaf: Opaque(leaf, what, span)  # noqa: E731
    return values.uniform(type_, scalar)
