"""Coverage points: the arms of each `if` and the clauses of each choice, with their path conditions."""

from __future__ import annotations

import os
from collections.abc import Collection

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref
from lustre_py.includes import library_folder
from lustre_py.reactive import terms, types
from lustre_py.reactive.flattening.slicing import lines_needed, sliced
from lustre_py.reactive.flattening.values import Path
from lustre_py.reactive.terms import Line, Term, definitions_needed
from lustre_py.source import Span

_LONGEST_LABEL = 40
_RUN_LATER = (types.FUNCTION, types.BOX, types.LATER, types.NEXT)


def branches_of(node: terms.Node, followed: Collection[Line]) -> dict[Term, tuple[str, Span]]:
    """By its body, the label and place of each branch that the user wrote and that only the followed lines can run."""
    shared = _code_of_other_lines(node, followed)
    kept = dict.fromkeys(term for term in terms.descendants(sliced(node, followed).body) if term not in shared)
    dropped = [term for term in terms.descendants(node.body) if term not in kept]
    own = [d for d in set(definitions_needed(kept)).difference(definitions_needed(dropped)) if _is_the_users(d.span)]
    found: dict[Term, tuple[str, Span]] = {}
    for term in (*kept, *(part for definition in own for part in terms.descendants(definition.body))):
        if isinstance(term, terms.If):
            found |= {term.then: ("then", term.then.span), term.otherwise: ("else", term.otherwise.span)}
        elif isinstance(term, terms.Case | terms.Function) and len(term.clauses) > 1:
            found |= {clause.body: (_label(clause), clause.body.span) for clause in term.clauses}
    return found


def _code_of_other_lines(node: terms.Node, followed: Collection[Line]) -> set[Term]:
    """The terms of each line that holds a function or a stream, which a line that is not lowered may run further."""
    values = terms.values_bound(node.body)
    lowered, found = set(lines_needed(node, followed)), set[Term]()
    # A followed line is run to the end of each step anyway.
    waiting = {line.binder for line in node.lines if line in lowered and line not in followed}
    pending = [line.binder for line in node.lines if line not in lowered]
    while pending:
        parts = list(terms.descendants(values[pending.pop()]))
        found.update(parts)
        read = {part.binder for part in parts if isinstance(part, terms.Local)} & waiting
        waiting -= read
        pending += [binder for binder in read if types.may_hold(binder.type, _RUN_LATER)]
    return found


def _is_the_users(span: Span) -> bool:
    name = span.source.name
    return not name.startswith(os.path.join(library_folder(), "prelude")) and not name.lower().endswith(".lus")


def _label(clause: terms.Clause) -> str:
    def shown(pattern: terms.Pattern, is_inner: bool) -> str:
        if isinstance(pattern, terms.Equals):
            return pattern.span.source.text[pattern.span.start : pattern.span.end]
        if not isinstance(pattern, terms.Destructure):
            return "_"
        name, is_tuple = pattern.constructor.name, pattern.constructor.head.is_tuple
        fields = [shown(field, not is_tuple) for field in pattern.fields]
        if is_tuple:
            return f"({', '.join(fields)})"
        text = " :: ".join(fields) if name == "::" else " ".join([name, *fields])
        return f"({text})" if is_inner and fields else text

    return " ".join(shown(pattern, len(clause.patterns) > 1) for pattern in clause.patterns)[:_LONGEST_LABEL]


def path_conditions(root: Path, build: Builder) -> dict[Term, Ref]:
    """For each branch that an evaluation noted, when it is run."""
    order: dict[Path, None] = {}

    def visit(path: Path) -> None:
        if path not in order:
            for cases in path.choices:
                for _, inner in cases:
                    visit(inner)
            order[path] = None

    visit(root)
    reached, found = {root: build.true}, dict[Term, Ref]()
    for path in reversed(order):
        for branch in path.branches:
            found[branch] = build.or_(found.get(branch, build.false), reached[path])
        for cases in path.choices:
            untaken = reached[path]
            for guard, inner in cases:
                reached[inner] = build.or_(reached.get(inner, build.false), build.and_(untaken, guard))
                untaken = build.and_(untaken, build.not_(guard))
    return found
