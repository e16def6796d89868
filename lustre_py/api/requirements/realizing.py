"""Whether a program's requirements can be met."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError, UsageError, did_you_mean
from lustre_py.flat.specification import Specification
from lustre_py.lustre import requirements
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.source import Span
from lustre_py.verify.realizability.choices import choice_specifications
from lustre_py.verify.realizability.decide import decide_all
from lustre_py.verify.realizability.host import Host
from lustre_py.verify.realizability.results import UNREALIZABLE, Realizability

if TYPE_CHECKING:
    from lustre_py.api.node import Node

_QUICK_SECONDS = 2.0


class Requirements:
    """The specifications to check in a whole program, or in one node, contract or type."""

    def __init__(self, pipeline: Pipeline, start: Span, name: str | None) -> None:
        self._pipeline, self._name = pipeline, name
        self.specifications: list[Specification] = []
        self.warnings: list[Diagnostic] = []
        with_deep_stack(self._gather, start)
        if not self.specifications and not self.warnings:
            hint = "it checks contracts, `--%REALIZABLE`, refinement types and `any`"
            self.warnings.append(Diagnostic("warning", "there is nothing to realize", start, hint))

    def _gather(self) -> None:
        pipeline = self._pipeline
        annotated, refined = requirements.annotated_inputs(pipeline), list(requirements.refinement_types(pipeline))
        nodes = [node for node in pipeline.outline.own if isinstance(node, tree.Node)] + refined
        if self._name is not None:
            names = [pipeline.name_of(node) for node in nodes]
            nodes = [node for node, name in zip(nodes, names) if self._name in (name, node.name)]
            if not nodes:
                message = f"there is no node, contract or refinement type `{self._name}`"
                raise UsageError(message, help=did_you_mean(self._name, names))
        for node in nodes:
            signatures = self._instances(node)
            if not signatures and (node.contract or node in annotated):
                message = f"`{node.name}` is not checked: it needs static arguments, and nothing gives them"
                self.warnings.append(Diagnostic("warning", message, node.span))
            for signature in signatures:
                name = pipeline.specialiser.instance_name(signature) if node.parameters else pipeline.name_of(node)
                if requirements.requires_anything(pipeline, signature):
                    kind = "type" if node in refined else "contract"
                    self.specifications.append(requirements.open_contract(pipeline, signature, name, kind))
                if node in annotated:
                    self.specifications.append(requirements.open_annotated(pipeline, signature, name, annotated[node]))
                if self._name or node.main or not pipeline.is_called(node):
                    self.specifications += _choices_of(pipeline, signature, name)

    def _instances(self, node: tree.Node) -> list[Signature]:
        """A node that cannot stand alone is checked as its callers use it."""
        pipeline = self._pipeline
        if node.alias:
            return []
        plain = node not in pipeline.nodes and not node.parameters
        if pipeline.is_concrete(node) or plain:
            return [pipeline.main(node)]
        used = [s for s in pipeline.compiler.summaries if pipeline.specialiser.declaration_of[s] is node]
        generic = node.parameters and all(parameter.kind is tree.StaticKind.TYPE for parameter in node.parameters)
        if generic and not used and (node.contract or node.body is None):
            with suppress(ProgramError):  # some need to know more of a type than its name
                return [pipeline.main(node)]
        return used

    def decide(self, timeout: float, host: Host | None = None) -> list[Realizability]:
        if not timeout >= 0:
            raise UsageError("`timeout` is a number of seconds, and cannot be negative")
        with closing(Host()) as own:
            return decide_all(self.specifications, host or own, timeout)


def _choices_of(pipeline: Pipeline, signature: Signature, name: str) -> list[Specification]:
    step = requirements.open_choices(pipeline, signature)
    return list(choice_specifications(replace(step, name=name))) if step else []


def unrealizable_premises(pipeline: Pipeline, proved: Sequence[Node], seconds: float) -> list[Diagnostic]:
    """A warning for each imported contract or `any` under some proved nodes that a quick check finds unrealizable."""
    reached = {instance.node for node in proved for instance in node.step.instances}
    imported = [s for s in pipeline.compiler.summaries if s.is_imported and s.name in reached]

    def gather() -> list[Specification]:
        promising = [s for s in imported if requirements.requires_anything(pipeline, s)]
        contracts = [requirements.open_contract(pipeline, s, pipeline.specialiser.instance_name(s)) for s in promising]
        return contracts + [s for n in proved if n.root for s in _choices_of(pipeline, n.root.signature, n.name)]

    specifications = with_deep_stack(gather, proved[0].step.span)
    with closing(Host()) as host:
        results = decide_all(specifications, host, min(seconds, _QUICK_SECONDS), explain=False)
    doubted = {asked.span: (asked, r) for asked, r in zip(specifications, results) if r.verdict == UNREALIZABLE}
    return [
        Diagnostic(
            "warning",
            f"the proofs assume {'this `any`' if asked.kind == 'any' else f'the contract of `{asked.name}`'}, "
            f"which is unrealizable: {result.summary}",
            asked.span,
            "they say nothing of the runs that lead there; `lsim realize` shows the conflict",
        )
        for asked, result in doubted.values()
    ]
