"""The builder of one scalar node: its variables, sites and clocks, and the current region."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Cause, PointKind, ScalarType
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.scalar import form, operators
from lustre_py.lustre.scalar.form import Place, ScalarNode, SubClock
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant, Expr, Memory, Read, Signature, Variable
from lustre_py.lustre.typed.layouts import columns
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.statements import Clock, Clocks, Copy
from lustre_py.source import Span

_INPUT = Kind.INPUT


class Sheet:
    def __init__(self, signature: Signature, clocks: Clocks, budget: Budget, build: Builder | None = None) -> None:
        self.build = build or Builder(keep_nil=True)
        self.node = ScalarNode(signature, self.build.ops, [form.Region(0, None, None, "", signature.span)])
        self.clocks, self.budget = clocks, budget
        self.values: dict[Variable, list[Ref]] = {}
        self.copies: dict[Variable, Copy] = {}
        self.region = 0
        self.branch: int | None = None  # the coverage point that the writer is inside
        self.statement = signature.span  # the one being written
        self._carried: dict[Expr, list[Ref]] = {}  # the latest value of each expression that carries a clock
        self._awaited: dict[tuple[Expr, int], Ref] = {}  # scalars of those that a clock needed first
        self._sub_clocks: dict[tuple[SubClock | None, Ref, str], SubClock] = {}
        self._labels: dict[str, int] = {}

    def open_scalar(self, sort: Sort) -> Ref:
        """An operation that is never shared with another, and gets its meaning from a table."""
        ops = self.node.ops
        ops.append(Op(_INPUT, sort, (), len(ops)))
        return len(ops) - 1

    def open_value(self, type_: types.Type, span: Span) -> list[Ref]:
        self.budget.spend(type_.width, span)
        if isinstance(type_, types.Basic):
            return [self.open_scalar(type_.sort)]
        return [self.open_scalar(leaf.sort) for _, leaf in types.leaves(type_)]

    def refs(self, variable: Variable) -> list[Ref]:
        if variable in self.values:
            return self.values[variable]
        if copy := self.copies.get(variable):
            refs = self.values[variable] = list(self.refs(copy.original))
            for offset in sorted(copy.offsets):
                refs[offset] = self.open_scalar(self.build.sort(refs[offset]))
        else:
            self.values[variable] = self.open_value(variable.type, variable.span)
        return self.values[variable]

    def site(
        self,
        source: Memory | form.Outside | Cause | Constant,
        type_: ScalarType,
        span: Span,
        place: Place,
        args: tuple[Ref, ...] = (),
        label: str = "",
    ) -> Ref:
        ref = self.open_scalar(type_.sort)
        self.node.sites.append(form.Site(source, ref, type_, args, place, span, label))
        return ref

    def sites(
        self, source: form.Outside | Cause | Constant, type_: types.Type, span: Span, place: Place, label: str = ""
    ) -> list[Ref]:
        self.budget.spend(type_.width, span)
        return [self.site(source, leaf, span, place, (), label + suffix) for suffix, leaf in types.open_leaves(type_)]

    def inputs(
        self,
        source: form.Outside | Constant,
        type_: types.Type,
        span: Span,
        place: Place,
        label: str,
        size: Callable[[Size], Ref],
    ) -> list[Ref]:
        """As `sites`, for what a trace gives."""
        if not types.has_collections(type_):
            return self.sites(source, type_, span, place, label)
        refs, leaves = list[Ref](), types.leaves(type_)
        for suffix, shown, width, sizes in columns(type_):
            args = tuple(map(size, sizes))
            for part in range(width):
                refs.append(self.open_scalar(leaves[len(refs)][1].sort))
                self.node.sites.append(form.Site(source, refs[-1], shown, args, place, span, label + suffix, part))
        return refs

    def provided(self, guard: Ref, span: Span, binds: bool = False) -> AbstractContextManager[None]:
        """What is written inside advances as before, but its claims count only where `guard` holds."""
        return self._within(form.Region(self.region, None, None, "", span, guard, binds))

    def lazily(self, test: Ref, condition: Expr, taken: bool) -> AbstractContextManager[None]:
        """What is written inside ticks only where `condition`, whose scalar is `test`, has the value `taken`."""
        enable, span = test if taken else self.build.not_(test), condition.span
        label = span.text if taken else f"not ({span.text})"
        return self._within(
            form.Region(self.region, (enable, self.here(condition).clock), None, label, span, lazy=True)
        )

    def eagerly(self) -> AbstractContextManager[None]:
        """What is written inside also ticks where the lazy branches just around it are not taken."""
        number = self.region
        while number and ((region := self.node.regions[number]).lazy or not (region.enable or region.reset)):
            number = region.parent
        return self.at(number, self.branch)

    @contextmanager
    def _within(self, region: form.Region) -> Iterator[None]:
        self.node.regions.append(region)
        outer, self.region = self.region, len(self.node.regions) - 1
        try:
            yield
        finally:
            self.region = outer

    def ticks(self, place: Place, span: Span) -> Ref:
        return self.site(form.Outside.TICKS, ScalarType(BOOL), span, place)

    def numbered(self, label: str) -> str:
        self._labels[label] = self._labels.get(label, 0) + 1
        return label if self._labels[label] == 1 else f"{label}#{self._labels[label]}"

    def point(
        self, kind: PointKind | None, label: str, condition: Ref, at: Place, span: Span, taken: bool = True
    ) -> int:
        self.node.points.append(form.Point(kind, label, condition, taken, self.branch, at, span))
        return len(self.node.points) - 1

    @contextmanager
    def at(self, region: int, branch: int | None) -> Iterator[None]:
        saved = self.region, self.branch
        self.region, self.branch = region, branch
        try:
            yield
        finally:
            self.region, self.branch = saved

    def here(self, subject: Expr | Variable | None = None, item: int = 0) -> Place:
        """In this region, on the clock of `subject`."""
        return Place(self.region, self.sub_clock(self.clocks.of(subject, item)) if subject else None)

    def sub_clock(self, clock: Clock | None) -> SubClock | None:
        if clock is None:
            return None
        chain = [clock]
        while parent := chain[-1].parent:
            chain.append(parent)
        found = None
        for link in reversed(chain):
            condition = operators.is_one_of(self.build, self._carrier(link), link.values)
            key = (found, condition, link.text)
            found = self._sub_clocks.setdefault(key, SubClock(*key, link.span))
        return found

    def _carrier(self, clock: Clock) -> Ref:
        carrier, key = clock.carrier, (clock.carrier, clock.offset)
        if carrier in self._carried:
            return self._carried[carrier][clock.offset]
        if isinstance(carrier, Read) and carrier not in self.clocks.carriers:  # a declared clock
            return self.refs(carrier.variable)[clock.offset]
        if key not in self._awaited:
            self._awaited[key] = self.open_scalar(types.leaves(carrier.type)[clock.offset][1].sort)
        return self._awaited[key]

    def carry(self, carrier: Expr, refs: list[Ref]) -> None:
        """Note the value of an expression that some clock tests."""
        self._carried[carrier] = refs
        for offset, ref in enumerate(refs):
            if (awaited := self._awaited.pop((carrier, offset), None)) is not None:
                self.node.definitions[awaited] = (ref, carrier.span)

    def rounds(self, count: int, span: Span) -> Iterator[int]:
        """Counts the rounds of an unrolling. Each evaluates its clocks anew, and is paid for."""
        self.budget.spend(count, span)
        known = len(self._carried)
        for number in range(count):
            while len(self._carried) > known:
                self._carried.popitem()
            before = len(self.node.ops)
            yield number
            self.budget.spend(len(self.node.ops) - before, span)
