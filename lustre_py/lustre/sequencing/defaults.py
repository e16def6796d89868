"""The values that constants have in a run, which are the defaults of those that are made tunable."""

from __future__ import annotations

from contextlib import suppress

from lustre_py.flat.circuit import Scalar
from lustre_py.graphs import components
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types


def constant_values(pipeline: Pipeline, main: typed.Signature) -> dict[str, Scalar]:
    """By the name of each scalar, for those under `main` that folding can compute."""
    compiler, specialiser, found = pipeline.compiler, pipeline.specialiser, dict[str, Scalar]()
    for (signature,) in components([main], lambda node: [callee for callee, _ in specialiser.node(node).calls]):
        for constant in (compiler.main(main) if signature is main else compiler.callee(signature)).constants:
            with suppress(OverflowError):
                scalars = constant.value and specialiser.evaluator.rounding.known(constant.value)
                found |= {
                    constant.name + s: value for (s, _), value in zip(types.leaves(constant.declared), scalars or ())
                }
    return found
