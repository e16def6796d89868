"""A checked Lustre node, and its lowering to a step function."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec.structs import replace

from lustre_py.errors import Diagnostic
from lustre_py.flat.step import StepFunction
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.lowering.initialisation import initialisation_warnings
from lustre_py.lustre.lowering.lower import Lowered
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.typed.expressions import Signature

if TYPE_CHECKING:
    from lustre_py.flat.activation import Switched


class Root:
    """A checked node, to be lowered as a main node."""

    def __init__(self, pipeline: Pipeline, signature: Signature, name: str, compositional: bool) -> None:
        self.pipeline, self.signature, self.name, self.compositional = pipeline, signature, name, compositional

    def lowered(self, testing: bool = False, replacing: Collection[Signature] = ()) -> Lowered:
        found = with_deep_stack(lambda: self.pipeline.lower(self.signature, testing, replacing), self.signature.span)
        return replace(found, step=replace(found.step, name=self.name))

    @cached_property
    def _plain(self) -> Lowered:
        return self.lowered()

    def step(self, testing: bool = False) -> StepFunction:
        return (self.lowered(testing) if testing else self._plain).step

    def with_contracts(self, replacing: set[Signature]) -> tuple[StepFunction, tuple[Signature, ...]]:
        lowered = self.lowered(replacing=replacing)
        return lowered.step, tuple(lowered.replaced)

    def switched(self, replacing: Sequence[Signature], names: Sequence[str], weak_only: bool) -> Switched:
        """With activation literals, for cores and cut sets."""
        from lustre_py.lustre.activation.literals import switched

        pipeline, main = self.pipeline, self.signature
        found = with_deep_stack(
            lambda: switched(pipeline, pipeline.plan(main, False, replacing), names, weak_only), main.span
        )
        return replace(found, step=replace(found.step, name=self.name))

    @cached_property
    def with_triggers(self) -> StepFunction:
        from lustre_py.lustre.activation.literals import with_triggers

        pipeline, main = self.pipeline, self.signature
        found = with_deep_stack(lambda: with_triggers(pipeline, pipeline.plan(main, False, ())), main.span)
        return replace(found, name=self.name)

    def check_core_annotations(self) -> None:
        from lustre_py.lustre.activation.literals import check_annotations

        with_deep_stack(lambda: check_annotations(self.pipeline, self.signature), self.signature.span)

    def warnings(self) -> list[Diagnostic]:
        reported = {warning.span for warning in self.pipeline.warnings}
        return list(dict.fromkeys(self._plain.warnings)) + initialisation_warnings(self.step(), reported)

    def contracted_callees(self) -> dict[Signature, set[Signature]]:
        """Those that a proof may replace by their contracts, each with the others under it, innermost first."""
        if not self.compositional:
            return {}
        return with_deep_stack(lambda: self.pipeline.contracted_callees(self.signature), self.signature.span)

    def untested_callees(self) -> list[Diagnostic]:
        """A run computes a recursive function, and does not look at the claims inside."""
        return [
            Diagnostic(
                "warning",
                f"the claims of `{own.name}` are not tested here",
                own.span,
                f"test it with --node {own.name}",
            )
            for own in self.pipeline.recursive_callees(self.signature)
            if own is not self.signature
        ]

    def callee(self, signature: Signature) -> Root:
        return Root(self.pipeline, signature, self.pipeline.specialiser.instance_name(signature), self.compositional)
