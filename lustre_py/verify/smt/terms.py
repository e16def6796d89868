"""Terms over a problem's state: the form in which engines exchange lemmas."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from msgspec import Struct

from lustre_py.flat.circuit import REGISTER, Op, Ref, Scalar
from lustre_py.flat.sorts import Sort
from lustre_py.verify.smt import encoding, sexpr
from lustre_py.verify.smt.sexpr import Sexpr


class Held(Struct, frozen=True):
    """What a register holds at the start of a step."""

    register: int


class Holds(Struct, frozen=True):
    """That a property is true at a step. A lemma never says this, but a proved property is a fact too."""

    property: int


class Apply(Struct, frozen=True, cache_hash=True):
    """An operator of SMT-LIB, such as `<=` or `(_ extract 7 0)`. One without arguments is a literal."""

    operator: str
    arguments: tuple[Term, ...] = ()


Term = Held | Holds | Apply
TRUE, FALSE = Apply("true"), Apply("false")


def apply(operator: str, *arguments: Term) -> Term:
    return Apply(operator, arguments)


def constant(sort: Sort, value: Scalar) -> Term:
    return from_sexpr(sexpr.parse(encoding.literal(sort, value))[0], {})


def of_operation(ops: Sequence[Op], ref: Ref) -> Term:
    """For an operation that reads only registers."""
    op = ops[ref]
    if op.kind == REGISTER:
        return Held(op.number)
    return applied(op, ops[op.args[0]].sort if op.args else op.sort, [of_operation(ops, arg) for arg in op.args])


def applied(op: Op, source: Sort, arguments: Sequence[Term]) -> Term:
    """`source` is the sort of the first argument."""
    named = {f"${n}": argument for n, argument in enumerate(arguments)}
    return from_sexpr(sexpr.parse(encoding.term(op, source, list(named)))[0], named)


def linear_sum(sort: Sort, parts: Sequence[tuple[Scalar, Term]], number: Scalar = 0) -> Term:
    terms = [term if c == 1 else apply("*", constant(sort, c), term) for c, term in parts]
    terms += [constant(sort, number)] if number or not terms else []
    return apply("+", *terms) if terms[1:] else terms[0]


def any_of(terms: Iterable[Term]) -> Term:
    listed = tuple(terms)
    return Apply("or", listed) if len(listed) > 1 else listed[0] if listed else FALSE


def all_of(terms: Iterable[Term]) -> Term:
    listed = tuple(terms)
    return Apply("and", listed) if len(listed) > 1 else listed[0] if listed else TRUE


def written(term: Term, step: int | str) -> str:
    """As SMT-LIB text about one step, in the names of `encoding`."""
    if isinstance(term, Held):
        return f"r{term.register}_{step}"
    if isinstance(term, Holds):
        return f"p{term.property}_{step}"
    if not term.arguments:
        return term.operator
    return f"({term.operator} {' '.join([written(argument, step) for argument in term.arguments])})"


def from_sexpr(expression: Sexpr, variables: Mapping[str, Term]) -> Term:
    """Reads a solver's term, which must be free of `let` and quantifiers."""
    if isinstance(expression, str):
        return variables.get(expression) or Apply(expression)
    if expression[0] == "_":
        return Apply(sexpr.written(expression))
    return Apply(sexpr.written(expression[0]), tuple([from_sexpr(part, variables) for part in expression[1:]]))


def to_sexpr(lemma: Term, register: Callable[[int], Sexpr]) -> Sexpr:
    """`register` spells each register."""
    assert not isinstance(lemma, Holds)
    if isinstance(lemma, Held):
        return register(lemma.register)
    if not lemma.arguments:
        return lemma.operator
    return [lemma.operator, *(to_sexpr(argument, register) for argument in lemma.arguments)]


def registers_in(term: Term) -> set[int]:
    if isinstance(term, Apply):
        return {register for argument in term.arguments for register in registers_in(argument)}
    return {term.register} if isinstance(term, Held) else set()


@lru_cache(maxsize=4096)
def uses(term: Term, operator: str) -> bool:
    return isinstance(term, Apply) and (term.operator == operator or any(uses(arg, operator) for arg in term.arguments))


def renumbered(term: Term, registers: Mapping[int, int]) -> Term:
    """The same term about a slice of the problem."""
    if isinstance(term, Apply):
        return Apply(term.operator, tuple([renumbered(argument, registers) for argument in term.arguments]))
    return Held(registers[term.register]) if isinstance(term, Held) else term
