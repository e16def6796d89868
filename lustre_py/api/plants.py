"""Binds imported nodes to FMUs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lustre_py.errors import UsageError, did_you_mean
from lustre_py.flat.sorts import Sort
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Variable
from lustre_py.sim.fmu import Slave, Unit, slave_class


def bound_units(pipeline: Pipeline, paths: Mapping[str, Any]) -> dict[str, type[Slave]]:
    """A path that is its own key is for the node with the file's name, or else for the only imported node."""
    imported = {pipeline.name_of(node): node for node in pipeline.nodes if node.body is None and not node.alias}
    stateful = [name for name, node in imported.items() if node.kind is tree.NodeKind.NODE]
    found = {}
    for key, given in paths.items():
        name, path = key, os.fspath(given)
        if key == path:
            alike = [other for other in imported if other.lower() == Path(path).stem.lower()] or stateful
            if len(alike) != 1:
                raise UsageError(f"it is not clear which imported node {path} is", help=f"write NODE={path}")
            name = alike[0]
        if name not in imported:
            raise UsageError(f"there is no imported node `{name}`", help=did_you_mean(name, imported))
        if name not in stateful:
            raise UsageError(f"an FMU has state, so `{name}` has to be a node", imported[name].span)
        if not (period := pipeline.outline.period):
            raise UsageError("an FMU needs a period", help="write `--%PERIOD 10 ms;` in the file, or pass --period")
        signature = pipeline.main(imported[name])
        found[name] = slave_class(Unit(path, _scalars(signature.inputs), _scalars(signature.outputs), period))
    return found


def _scalars(ports: Sequence[Variable]) -> list[tuple[str, Sort]]:
    return [(port.name + suffix, leaf.sort) for port in ports for suffix, leaf in types.leaves(port.type)]
