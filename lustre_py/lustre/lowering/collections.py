"""Converts a collection between the circuit's array values and its text in a trace."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.flat.arrays.layout import Layout, Part
from lustre_py.flat.circuit import Kind
from lustre_py.flat.sorts import BOOL, Sort, array_sort
from lustre_py.flat.step import ScalarType, Signal
from lustre_py.lustre.lowering.netlist import Netlist, Wire
from lustre_py.source import Span


def packed(net: Netlist, layout: Layout, sizes: list[Wire], tables: list[Wire]) -> Wire:
    return net.add(Kind.PACK, Sort.TEXT, *sizes, *tables, value=layout)


def unpacked(
    net: Netlist, signal: Signal, sizes: list[Wire], text: Wire, nil: Callable[[ScalarType], Wire], span: Span
) -> list[Wire]:
    layout = signal.type.layout
    assert layout
    given = [
        net.add(Kind.UNPACK, leaf.sort, text, *sizes, value=Part(layout, n, signal.name))
        for n, leaf in enumerate(layout.leaves)
    ]
    return nil_where_absent(net, layout, given, nil, span)


def nil_where_absent(
    net: Netlist, layout: Layout, given: list[Wire], nil: Callable[[ScalarType], Wire], span: Span
) -> list[Wire]:
    """What comes from outside has no value for a key that a map lacks, so that is undefined."""
    leaves = layout.leaves
    tables = list(given)
    for number, leaf in enumerate(leaves):
        if not leaf.present_if:
            continue
        sorts = [key.sort for key in leaf.keys]
        keys = [net.bound(sort, span) for sort in sorts]

        def cell(other: int, keys: list[Wire] = keys) -> Wire:
            wire, rest = given[other], leaves[other].sort
            for key in keys[: len(leaves[other].keys)]:
                wire = net.add(Kind.SELECT, rest := rest.element, wire, key)
            return wire

        present, sort = net.true, leaf.cell.sort
        for other in leaf.present_if:
            present = net.add(Kind.AND, BOOL, present, cell(other))
        tables[number] = net.ite(sort, present, cell(number), nil(ScalarType(sort, leaf.cell.names)))
        for key, key_sort in zip(reversed(keys), reversed(sorts)):
            tables[number] = net.add(Kind.LAMBDA, sort := array_sort([key_sort], sort), key, tables[number])
    return tables
