"""The top-level names of a file and what it includes, over those of its prelude."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.errors import ProgramError
from lustre_py.reactive.names.datatypes import TypeScope, require_distinct
from lustre_py.reactive.names.hints import suggestion
from lustre_py.reactive.syntax import tree


class Module:
    def __init__(self, declarations: Sequence[tree.Declaration], types: TypeScope, prelude: Module | None) -> None:
        self.prelude = prelude
        self.types = types.extended([d for d in declarations if isinstance(d, tree.Data | tree.Alias)])
        self.nodes = [d for d in declarations if isinstance(d, tree.Node)]
        signals = [d for d in declarations if isinstance(d, tree.SignalDefinition)]
        signatures = [d for d in declarations if isinstance(d, tree.Signature)]
        groups = clauses_together(declarations)
        externs = [d for d in declarations if isinstance(d, tree.Extern)]
        require_distinct(
            [*(group[0].name for group in groups), *(d.name for d in signals), *(d.name for d in externs)], "the name"
        )
        self.externs = {extern.name.text: extern for extern in externs}
        require_distinct((signature.name for signature in signatures), "the signature of")
        require_distinct((node.name for node in self.nodes), "the node")
        self.nodes_by_name = {node.name.text: node for node in self.nodes}
        self.equations = {group[0].name.text: group for group in groups}
        self.signals = {signal.name.text: signal for signal in signals}
        self.signatures = {signature.name.text: signature for signature in signatures}
        for name, signature in self.signatures.items():
            if name not in self.equations and name not in self.externs:
                hint = "a `signal` takes no signature" if name in self.signals else suggestion(name, self.equations)
                raise ProgramError(f"`{name}` has a signature, but no definition", signature.name.span, hint)

    @property
    def outermost(self) -> Module:
        return self.prelude.outermost if self.prelude else self

    def declaring(self, name: str) -> Module | None:
        if name in self.equations or name in self.signals or name in self.externs:
            return self
        return self.prelude.declaring(name) if self.prelude else None

    def names(self) -> list[str]:
        return [*self.equations, *self.signals, *self.externs, *(self.prelude.names() if self.prelude else ())]


def clauses_together(declarations: Sequence[tree.Declaration]) -> list[list[tree.Equation]]:
    """The clauses of one function follow each other."""
    groups: list[list[tree.Equation]] = []
    for before, equation in zip([None, *declarations], declarations):
        if not isinstance(equation, tree.Equation):
            continue
        name, here = equation.name, equation.clause
        if (
            not isinstance(before, tree.Equation)
            or before.name.text != name.text
            or not here.patterns
            or before.name.span.source is not name.span.source
        ):
            groups.append([equation])
        elif (before.initial, len(before.clause.patterns)) != (equation.initial, len(here.patterns)):
            message = f"the clauses of `{name.text}` differ in their number of parameters"
            raise ProgramError(message, here.span, "", [("the one before is here", before.clause.span)])
        else:
            groups[-1].append(equation)
    return groups
