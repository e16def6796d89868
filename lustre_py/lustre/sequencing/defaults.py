"""The values that constants have in a run, which are the defaults of those that are made tunable."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import CONST, ITE, Scalar
from lustre_py.flat.meaning import meaning, rounded
from lustre_py.flat.step import Flow, Role, StepFunction
from lustre_py.lustre.lowering.inline import Inliner
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.scalar.expressions import ExpressionWriter
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.statements import Clocks
from lustre_py.source import Span

Declaration = tuple[str, str, int]  # the prefix of the instance, if the constant is local; its file, and its offset


def default_values(pipeline: Pipeline, main: typed.Signature, tuned: StepFunction) -> dict[str, Scalar]:
    """By signal, the values under `main` of the constants that are inputs of `tuned`."""
    declared: dict[Declaration, list[typed.Constant]] = {}  # one may have a twin in the other precision
    for prefix, constant in _constants(pipeline, main):
        declared.setdefault(_declaration(prefix, constant.span), []).append(constant)
    inputs: dict[Declaration, list[Flow]] = {}
    for flow in (flow for flow in tuned.inputs if flow.signal.role is Role.CONSTANT):
        prefixes = [f"{instance.path}." for instance in tuned.instances if flow.name.startswith(f"{instance.path}.")]
        keys = (_declaration(prefix, flow.span) for prefix in (*sorted(prefixes, key=len, reverse=True), ""))
        if key := next((key for key in keys if key in declared and declared[key][0].value), None):
            inputs.setdefault(key, []).append(flow)
    found: dict[str, Scalar] = {}
    for key, flows in inputs.items():
        sorts = [flow.signal.type.sort for flow in flows]
        alike = [c for c in declared[key] if [leaf.sort for _, leaf in types.leaves(c.declared)] == sorts]
        values: list[Any] = _computed(pipeline, main, alike[0]) if alike else [None]
        if any(
            value is None or value - value != 0 or not -(2**63) <= (value if type(value) is int else 0) < 2**63
            for value in values
        ):
            hint = "a tunable constant needs finite numbers of one precision that C can hold, or arithmetic on those"
            raise ProgramError(f"`{declared[key][0].name}` has no value to start from", flows[0].span, hint)
        found |= {flow.name: value for flow, value in zip(flows, values)}
    return found


def _declaration(prefix: str, span: Span) -> Declaration:
    return prefix, span.source.name, span.start


def _constants(pipeline: Pipeline, main: typed.Signature) -> Iterator[tuple[str, typed.Constant]]:
    for instance in Inliner(pipeline.plan(main, False, ())).run().instances:
        yield from ((instance.prefix if constant.local else "", constant) for constant in instance.node.constants)
    for declaration in pipeline.outline.own:  # also those that only types read
        if isinstance(declaration, tree.Constant):
            yield "", pipeline.specialiser.constant(declaration)[0]


def _computed(pipeline: Pipeline, main: typed.Signature, constant: typed.Constant) -> list[Any]:
    """In the arithmetic of a run. None for a scalar that needs a call, or is nil."""
    rules = pipeline.compiler.rules
    writer, values = ExpressionWriter(Sheet(main, Clocks(), rules.budget), rules.truncating), list[Any]()
    refs = writer.constant(constant)
    for op in writer.build.ops:
        given = [values[arg] for arg in op.args]
        if op.kind == CONST:
            values.append(rounded(op.sort, op.value) if op.sort.is_real else op.value)
        elif op.kind == ITE and given[0] is not None:
            values.append(given[1] if given[0] else given[2])
        else:
            values.append(
                None if not given or None in given or op.sort.is_array else meaning(op.kind, op.sort, False)(*given)
            )
    return [values[ref] for ref in refs]
