"""Prints what each pass makes of a node: `python -m lustre_py.lustre.printing FILE NODE [PASS...]`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from enum import Enum

from msgspec import Struct

from lustre_py.includes import read_source
from lustre_py.lustre.desugaring.automata import without_automata
from lustre_py.lustre.desugaring.blocks import without_blocks
from lustre_py.lustre.desugaring.contracts import View, without_contracts
from lustre_py.lustre.forms import Form
from lustre_py.lustre.names.scopes import Missing
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.scalar.form import ScalarNode
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import Parsed, parse_with_includes
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant, Expr, Signature, Variable
from lustre_py.lustre.typed.statements import Clock, Clocks, Node
from lustre_py.source import Span


def passes(parsed: Parsed, name: str) -> dict[str, str]:
    """The text of a node after each pass. The program must be free of errors."""
    pipeline = Pipeline(parsed, truncating=False)
    declaration = pipeline.find(name)
    if declaration is None:
        raise KeyError(name)
    written = next((d for d in parsed.declarations if d.span == declaration.span), declaration)
    signature = pipeline.main(declaration)
    typed = pipeline.specialiser.node(signature).node
    clocked = pipeline.compiler.clocked(typed, [])
    flat = without_automata(clocked)
    return {
        "parse": _Printer(Clocks()).text([written]),
        "dialect": _Printer(Clocks()).text([declaration]),
        "resolve": _uses(pipeline.specialiser.names_in(declaration).values),
        "types": _node(typed),
        "clocks": _node(clocked),
        "automata": _node(flat),
        "blocks": _node(unblocked := without_blocks(flat)),
        "contracts": _node(without_contracts(unblocked, View.MAIN)),
        "scalarise": _scalars(pipeline.compiler.main(signature)),
    }


def _uses(meanings: dict[Form, Form]) -> str:
    uses = sorted((use for use in meanings if isinstance(use, tree.Name | tree.Target)), key=lambda use: use.span.start)
    lines = []
    for use in uses:
        span = None if isinstance(meanings[use], Missing) else getattr(meanings[use], "span", None)
        lines.append(
            f"{use.span.position} {use.name} -> {type(meanings[use]).__name__} {span.position if span else ''}"
        )
    return "\n".join(line.rstrip() for line in lines)


def _node(node: Node) -> str:
    return _Printer(node.clocks).text([*node.contract, *node.body])


def _scalars(node: ScalarNode) -> str:
    meanings = {ref: f"= %{value}" for ref, (value, _) in node.definitions.items()}
    meanings |= {site.ref: f"{site.source} {list(site.args)} in region {site.place.region}" for site in node.sites}
    meanings |= {ref: f"from {call.written.callee.name}" for call in node.calls for ref in call.results}
    names = {ref: f"  -- {flow.variable.name}" for flow in node.flows for ref in flow.refs}
    return "\n".join(
        f"%{ref}: {op.sort} {meanings.get(ref) or f'{op.kind} {list(op.args) or op.value}'}{names.get(ref, '')}"
        for ref, op in enumerate(node.ops)
    )


class _Printer:
    def __init__(self, clocks: Clocks) -> None:
        self.clocks = clocks
        self._helpers: dict[Variable, int] = {}

    def text(self, roots: list[Form]) -> str:
        """One line for each node of the tree, indented under its parent."""
        lines, pending = [], [(root, 0) for root in reversed(roots)]
        while pending:
            form, depth = pending.pop()
            parts = [part for field in form.__struct_fields__ for part in _flattened(getattr(form, field))]
            words = [word for part in parts if not isinstance(part, Form) and (word := self._word(part))]
            if isinstance(form, Expr):
                flows = range(len(types.items(form.type)))
                words += [f"on {_clock(clock)}" for item in flows if (clock := self.clocks.of(form, item))]
            lines.append("  " * depth + " ".join([type(form).__name__, *words]))
            pending += [(part, depth + 1) for part in reversed(parts) if isinstance(part, Form)]
        return "\n".join(lines)

    def _word(self, part: object) -> str:
        if isinstance(part, Variable):
            return part.name or f"_{self._helpers.setdefault(part, len(self._helpers))}"
        if isinstance(part, Constant | Signature):
            return part.name
        if isinstance(part, types.Type):
            return f"<{types.describe(part)}>"
        if isinstance(part, Enum):
            return part.name
        return "" if part is None or isinstance(part, Span | Struct | dict) else str(part)


def _flattened(field: object) -> Iterator[object]:
    if type(field) is list or type(field) is tuple:
        for item in field:
            yield from _flattened(item)
    else:
        yield field


def _clock(clock: Clock) -> str:
    return f"{_clock(clock.parent)}, {clock.text}" if clock.parent else clock.text


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit("usage: python -m lustre_py.lustre.printing FILE NODE [PASS...]")
    file, wanted, *chosen = sys.argv[1:]
    for title, printed in passes(parse_with_includes(read_source(file), file), wanted).items():
        if title in chosen or not chosen:
            print(f"-- after {title}\n{printed}\n")
