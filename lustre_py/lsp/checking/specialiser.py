"""Keeps the typed nodes from one check to the next."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from msgspec.structs import force_setattr

from lustre_py.lustre.budget import Budget
from lustre_py.lustre.checking.environment import Callee, Known, Static
from lustre_py.lustre.checking.nodes import NodeChecker
from lustre_py.lustre.forms import Form
from lustre_py.lustre.names.outline import Named, Outline
from lustre_py.lustre.names.resolve import Resolution, resolve
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.specialise import Checked, Specialiser
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Signature

T = TypeVar("T")
_Key = tuple[str, Any]
_USES_ALIAS, _NEEDS_CONSTANTS = "uses alias", "needs constants"


class IncrementalSpecialiser(Specialiser):
    """Each result remembers what it asked for, so that reusing it marks as used all that making it anew would."""

    def __init__(self, outline: Outline, evaluator: Evaluator, budget: Budget) -> None:
        super().__init__(outline, evaluator, budget)
        self.depends_on_order = False  # a circle of definitions is blamed on whichever is met first
        self.bodies: dict[tree.Node, dict[Signature, tuple[Checked, dict[Form, Any]]]] = {}  # with their bindings
        self._asked: dict[_Key, set[_Key]] = {}
        self._asking: list[set[_Key]] = []
        self._used: set[_Key] = set()
        self._requests: dict[Signature, tuple[Any, int]] = {}
        self._outdated: set[Signature] = set()

    def restart(self) -> None:
        self._used, self.aliases_used, self.needing_constants = set(), set(), set()

    def resolution(self, declaration: Named) -> Resolution:
        """The resolved names of a declaration, even if it has errors. Asking does not mark it as used."""
        if ("names", declaration) not in self._results:
            self._results["names", declaration] = resolve(declaration, self.outline)
        return self._results["names", declaration]

    def forget(self, node: tree.Node) -> bool:
        """Invalidates a node after an edit to its body. False if its callers may be affected too."""
        had_errors = bool((old := self._results.pop(("names", node), None)) and old.errors)
        pending = [signature for signature, declaration in self.declaration_of.items() if declaration is node]
        for signature in pending:  # grows by the callers that may hold on to the old ports
            if signature in self._outdated:
                continue
            self._outdated.add(signature)
            self._results.pop(("body", signature), None)
            self.bodies.pop(self.declaration_of[signature], None)
            if _ports_matter(signature):
                key = ("signature", self._requests[signature][0])
                pending += [user for (what, user), asked in self._asked.items() if what == "body" and key in asked]
        return not (had_errors or self.resolution(node).errors or self.depends_on_order)

    def _once(self, what: str, subject: Hashable, work: Callable[[], T]) -> T:
        key = (what, subject)
        if key in self._results:
            self._use(key)
            return super()._once(what, subject, work)
        self._asked[key] = set()
        self._use(key)
        self._asking.append(self._asked[key])
        try:
            return super()._once(what, subject, work)
        finally:
            self._asking.pop()

    def _use(self, key: _Key) -> None:
        if self._asking:
            self._asking[-1].add(key)
        pending = [key]
        for key in pending:  # grows by what each asked for
            if key not in self._used:
                self._used.add(key)
                pending += self._asked.get(key, ())
                if key[0] == _USES_ALIAS:
                    self.aliases_used.add(key[1])
                elif key[0] == _NEEDS_CONSTANTS:
                    self.needing_constants.add(key[1])

    def is_resolved(self, declaration: Named) -> bool:
        return ("names", declaration) in self._used

    def defining(self, declaration: Named) -> AbstractContextManager[None]:  # type: ignore[override]
        self.depends_on_order |= declaration in self._defining
        return super().defining(declaration)

    def aliased(self, declaration: tree.Node, arguments: tuple[Static, ...]) -> Callee:
        self._use((_USES_ALIAS, declaration))
        return self.alias(declaration, arguments)

    @contextmanager
    def _noting_needs(self, checker: NodeChecker, declaration: tree.Node) -> Iterator[None]:
        try:
            yield
        finally:
            if checker.needs_constants:
                self._use((_NEEDS_CONSTANTS, declaration))

    def signature(
        self, declaration: tree.Node, arguments: tuple[Static, ...], inputs: tuple[Known | None, ...], depth: int
    ) -> Signature:
        signature = super().signature(declaration, arguments, inputs, depth)
        self._requests.setdefault(signature, ((declaration, arguments, inputs), depth))
        return signature

    def node(self, signature: Signature) -> Checked:
        if signature in self._outdated:
            self._outdated.remove(signature)
            self._renew(signature)
        return super().node(signature)

    def _renew(self, signature: Signature) -> None:
        """Checks a node's ports again, and updates its signature in place, since callers hold on to it."""
        request, depth = self._requests[signature]
        del self._results["signature", request]
        fresh = super().signature(request[0], request[1], request[2], depth)
        for field in Signature.__struct_fields__:
            force_setattr(signature, field, getattr(fresh, field))
        self._results["signature", request], self._checkers[signature] = signature, self._checkers.pop(fresh)
        del self.declaration_of[fresh]
        self._arguments.pop(fresh, None)

    def _body(self, checker: NodeChecker, declaration: tree.Node, signature: Signature) -> Checked:
        checked = super()._body(checker, declaration, signature)
        if signature in self.declaration_of:
            self.bodies.setdefault(declaration, {})[signature] = checked, checker.environment.bindings
        return checked


def _ports_matter(signature: Signature) -> bool:
    """Whether a clock, a size or a type of one port can mention another."""
    ports = signature.inputs + signature.outputs
    return bool(signature.samplings) or any(port.constant or types.has_collections(port.type) for port in ports)
