"""Clock inference on the core language, by unification."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from lustre_py.analysis.core import Call, Clock, CoreNode, Sampling, Test
from lustre_py.analysis.types import leaves
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.circuit import Op, Ref
from lustre_py.records import NamedTuple
from lustre_py.source import Span


class _Open:
    """A clock that nothing has fixed yet."""

    def __init__(self) -> None:
        self.bound: _Term | None = None


class _On(NamedTuple):
    parent: _Term
    test: Test
    text: str
    span: Span


_BASE: Final = "base"
_Term = _Open | _On | str
_OPERATORS = {"ite": "`if`", "arrow": "`->`", "fby": "`fby`"}


def infer_clocks(node: CoreNode) -> list[Diagnostic]:
    """Fill in `node.clocks` and `node.call_clocks`, and return the errors found."""
    sampled = node.samplings or any(call.callee.samplings for call in node.calls)
    if not sampled and not any(op.kind in ("when", "merge", "current") for op in node.ops):
        return []
    return _Inference(node).run()


def _resolved(term: _Term) -> _Term:
    root = term
    while isinstance(root, _Open) and root.bound is not None:
        root = root.bound
    while isinstance(term, _Open) and term.bound is not None:
        term.bound, term = root, term.bound
    return root


def _unify(a: _Term, b: _Term) -> bool:
    while True:
        a, b = _resolved(a), _resolved(b)
        if a is b:
            return True
        if isinstance(b, _Open):
            a, b = b, a
        if isinstance(a, _Open):
            root = b
            while isinstance(root, _On):
                root = _resolved(root.parent)
            if root is not a:
                a.bound = b
            return root is not a
        if not (isinstance(a, _On) and isinstance(b, _On) and a.test == b.test):
            return False
        a, b = a.parent, b.parent


def _is_above(a: _Term, b: _Term) -> bool:
    """Whether `b` is known to be a sub-clock of `a`."""
    a = _resolved(a)
    while not isinstance(a, _Open) and isinstance(b := _resolved(b), _On):
        b = _resolved(b.parent)
        if a is b or (isinstance(a, _On) and isinstance(b, _On) and a.test == b.test and _unify(a, b)):
            return True
    return False


def _describe(term: _Term) -> str:
    texts = []
    while isinstance(term := _resolved(term), _On):
        texts.append(f"when {term.text}")
        term = term.parent
    return f"the clock `{' '.join(reversed(texts))}`" if texts else "the base clock"


class _Inference:
    def __init__(self, node: CoreNode) -> None:
        self.node = node
        self.terms: list[_Term | None] = [None] * len(node.ops)  # None: a constant, at home on any clock
        self.errors: list[Diagnostic] = []
        self.deferred: list[Callable[[], None]] = []
        self.variables = {ref: variable for variable in node.variables for ref in variable.refs}
        self.call_terms: list[_Term] = []
        self.finished: dict[int, Clock] = {}

    def run(self) -> list[Diagnostic]:
        node = self.node
        try:
            declared: dict[Ref, _Term] = {ref: _Open() for ref in node.inferred}
            for ref, op in enumerate(node.ops):
                if op.kind == "var":
                    self.terms[ref] = self._declared(node, ref, _BASE, declared, lambda r: r)
        except ProgramError as error:
            return error.diagnostics
        for ref, op in enumerate(node.ops):
            self._calls_up_to(ref)
            if op.kind not in ("var", "result"):
                self.terms[ref] = self._operation(ref, op)
        self._calls_up_to(len(node.ops))
        for variable, (value, span) in node.definitions.items():
            self._definition(variable, value, span)
        for step in self.deferred:
            step()
        if not self.errors:
            node.clocks = {r: c for r, term in enumerate(self.terms) if term and (c := self._finish(term))}
            node.call_clocks = {n: c for n, term in enumerate(self.call_terms) if (c := self._finish(term))}
        return self.errors

    def _fail(self, message: str, span: Span, hint: str = "") -> None:
        if not self.errors or self.errors[-1].span is None or self.errors[-1].span.line != span.line:
            self.errors.append(Diagnostic("error", message, span, hint))

    def _source(self, ref: Ref) -> Ref:
        """The operation behind a chain of variables, so that two names for one flow give one clock."""
        seen = set()
        while ref in self.node.definitions and ref not in seen:
            seen.add(ref)
            ref = self.node.definitions[ref][0]
        return ref

    def _test(self, condition: Ref, positive: bool = True) -> Test:
        ops, seen = self.node.ops, set()
        while ops[condition := self._source(condition)].kind == "not" and condition not in seen:
            seen.add(condition)
            condition, positive = ops[condition].args[0], not positive
        if ops[condition].kind == "eq":
            for constant, subject in (ops[condition].args, ops[condition].args[::-1]):
                if ops[constant].kind == "const" and ops[constant].sort == "int":
                    return Test(self._source(subject), ops[constant].value, positive)
        return Test(condition, None, positive)

    def _text(self, ref: Ref) -> str:
        op = self.node.ops[ref]
        if ref in self.variables and len(self.variables[ref].refs) == 1:
            return self.variables[ref].name
        if op.kind == "not":
            return f"not {self._text(op.args[0])}"
        if op.kind == "eq":
            for constant, subject in (op.args, op.args[::-1]):
                members = getattr(self.variables[subject].type, "members", ()) if subject in self.variables else ()
                if members and self.node.ops[constant].kind == "const":
                    return f"{members[self.node.ops[constant].value]}({self._text(subject)})"
        return str(op.value).lower() if op.kind == "const" else self.node.spans[ref].text

    def _sampled(self, parent: _Term, condition: Ref, span: Span) -> _On:
        return _On(parent, self._test(condition), self._text(condition), span)

    def _declared(
        self, node: CoreNode, ref: Ref, base: _Term, known: dict[Ref, _Term], actual: Callable[[Ref], Ref]
    ) -> _Term:
        """The declared clock of a variable of `node`, whose variables `actual` maps to operations here."""
        chain: dict[Ref, Sampling] = {}
        while ref not in known and ref in node.samplings:
            if ref in chain:
                raise ProgramError("this clock is declared in terms of itself", chain[ref].span)
            chain[ref] = node.samplings[ref]
            ref = chain[ref].subject
        term = known.get(ref, base)
        for ref, sampling in reversed(chain.items()):
            subject = actual(sampling.subject)
            if isinstance(sampling.case, bool):
                test, text = self._test(subject, sampling.case), "not " * (not sampling.case) + self._text(subject)
            else:
                carrier = next(v for v in node.variables if sampling.subject in v.refs)
                member = leaves(carrier.type)[carrier.refs.index(sampling.subject)][1].members[sampling.case]
                test, text = Test(self._source(subject), sampling.case, True), f"{member}({self._text(subject)})"
            term = known[ref] = _On(term, test, text, sampling.span)
        return term

    def _common(self, refs: tuple[Ref, ...], what: str, span: Span) -> _Term | None:
        found = [term for ref in refs if (term := self.terms[ref])]
        for other in found[1:]:
            if not _unify(found[0], other):
                message = f"{what} are on different clocks: {_describe(found[0])} and {_describe(other)}"
                self._fail(message, span, "sample the faster one with `when`, or hold the slower with `current`")
                return _Open()
        return found[0] if found else None

    def _operation(self, ref: Ref, op: Op) -> _Term | None:
        span = self.node.spans[ref]
        if op.kind == "when":
            operand, parent = (self.terms[arg] for arg in op.args)
            if not (operand and parent and _is_above(operand, parent)):  # V6 samples down several levels at once
                parent = self._common(op.args, "this flow and its sampling condition", span)
            return self._sampled(parent or _Open(), op.args[1], span)
        if op.kind == "current":
            result = _Open()
            operand = self.terms[op.args[0]] or _BASE
            if isinstance(_resolved(operand), _Open):
                self.deferred.append(lambda: self._current(operand, result, span))
            else:
                self._current(operand, result, span)
            return result
        if op.kind == "merge":
            return self._merge(op, span)
        term = self._common(op.args, f"the operands of {_OPERATORS.get(op.kind, 'this operator')}", span)
        return term or (_Open() if op.kind in ("pre", "arrow", "fby", "choice") else None)

    def _current(self, operand: _Term, result: _Term, span: Span) -> None:
        operand = _resolved(operand)
        if not isinstance(operand, _On):
            self._fail("`current` needs a flow on a sub-clock, but this is on the base clock", span)
        elif not _unify(operand.parent, result):
            self._fail(f"this `current` is on {_describe(operand.parent)}, but is used on {_describe(result)}", span)

    def _merge(self, op: Op, span: Span) -> _Term:
        parent = self.terms[op.args[0]] or _Open()

        def branch(condition: Ref, term: _Term, may_be_unsampled: bool) -> None:
            expected = self._sampled(parent, condition, span)
            if not (may_be_unsampled and _unify(term, parent)) and not _unify(term, expected):
                message = f"this branch of `merge` must be on {_describe(expected)}, but is on {_describe(term)}"
                self._fail(message, span, f"sample it: `... when {expected.text}`")

        for condition, value, may_be_unsampled in zip(op.args[::2], op.args[1::2], op.value[1]):
            if term := self.terms[value]:
                branch(condition, term, may_be_unsampled)
        return parent

    def _calls_up_to(self, position: Ref) -> None:
        calls = self.node.calls
        while len(self.call_terms) < len(calls) and calls[len(self.call_terms)].position <= position:
            self.call_terms.append(self._call(calls[len(self.call_terms)]))

    def _call(self, call: Call) -> _Term:
        callee, base = call.callee, _Open()
        inputs = [(variable.name, ref) for variable in callee.inputs for ref in variable.refs]
        outputs = [ref for variable in callee.outputs for ref in variable.refs]
        actual = dict(zip([ref for _, ref in inputs] + outputs, call.arguments + call.results))
        known: dict[Ref, _Term] = {}
        try:
            for (name, formal), argument in zip(inputs, call.arguments):
                expected, found = self._declared(callee, formal, base, known, actual.__getitem__), self.terms[argument]
                if found and not _unify(expected, found):
                    wanted = f"argument `{name}` of `{callee.name}` must be on {_describe(expected)}"
                    self._fail(f"{wanted}, but is on {_describe(found)}", call.span)
            for formal, result in zip(outputs, call.results):
                self.terms[result] = self._declared(callee, formal, base, known, actual.__getitem__)
        except ProgramError as error:
            self.errors += error.diagnostics
        return base

    def _definition(self, variable: Ref, value: Ref, span: Span) -> None:
        declared, found = self.terms[variable], self.terms[value]
        if declared and found and not _unify(declared, found):
            name = f"`{self.variables[variable].name}`" if variable in self.variables else "this flow"
            clock = _resolved(found)
            hint = f"declare it `when {clock.text}`, or hold the value with `current`" if isinstance(clock, _On) else ""
            self._fail(f"{name} is on {_describe(declared)}, but its value is on {_describe(found)}", span, hint)

    def _finish(self, term: _Term) -> Clock | None:
        """A clock that nothing fixed is the base clock."""
        chain = []
        while isinstance(term := _resolved(term), _On) and id(term) not in self.finished:
            chain.append(term)
            term = term.parent
        clock = self.finished.get(id(term))
        for link in reversed(chain):
            clock = self.finished[id(link)] = Clock(clock, link.test, link.text, link.span)
        return clock
