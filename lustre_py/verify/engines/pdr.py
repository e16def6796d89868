"""IC3/PDR through Z3's Spacer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from lustre_py.flat.sorts import BOOL, REAL
from lustre_py.verify.engines.acceleration.counters import LONG_WAIT, longest_wait
from lustre_py.verify.engines.certify import certify
from lustre_py.verify.engines.localization import (
    MUCH_SMALLER,
    WIDEST_ASSUMPTION,
    Cut,
    around,
    is_timeout,
    reads_reals,
    with_cuts,
)
from lustre_py.verify.portfolio.messages import Link, Proved, Refutable
from lustre_py.verify.preprocess.view import View
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.encoding import Encoding, at, conjunction, has_products, is_nonlinear, literal, sort_name
from lustre_py.verify.smt.sexpr import Sexpr
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.smt.terms import (
    Held,
    Term,
    all_of,
    from_sexpr,
    written,
)
from lustre_py.verify.smt.unrolling import holding

# Without these transformations the answer speaks of our registers.
_OPTIONS = "".join(f"(set-option :fp.xform.{name} false)\n" for name in ("slice", "inline_linear", "inline_eager"))
_FIRST_TURN = 1.0  # seconds a property gets before the next has its turn
_Attempt = tuple[list[int], View, bool]  # properties, a view of them, and whether its failures are real


def run(link: Link) -> None:
    undecided, failures = link.knowledge().undecided, list[SolverFailure]()
    groups = [undecided] * (len(undecided) > 1) + [[number] for number in undecided]  # they often need one another
    attempts: Iterable[_Attempt] = _coarsest_first(link, groups)
    seconds, is_last = _FIRST_TURN, len(groups) == 1 and not _abstractions(link.problem)
    while attempts:
        unfinished = []
        for numbers, view, is_exact in attempts:
            if set(numbers).isdisjoint(link.knowledge().undecided):
                continue
            try:
                answer = _attempt(link, view, numbers, 0 if is_last else seconds * min(len(numbers), 2))
            except SolverFailure as failure:  # Spacer can crash on one query and answer the next
                failures.append(failure)
                continue
            if answer == "sat" and len(numbers) > 1:
                return
            if answer == "unsat" and is_exact:
                link.send(Refutable(numbers))
            unfinished += [(numbers, view, is_exact)] * (answer == "unknown")
        attempts, seconds, is_last = unfinished, 3 * seconds, len(unfinished) == 1
    if failures:
        raise failures[0]


def _abstractions(problem: Problem) -> list[Problem]:
    """Without timers, without reals, and then only without products. None keeps assumptions far from a property."""
    cuts: list[Cut] = [reads_reals, lambda ops, ref: is_nonlinear(ops, ops[ref])]
    if len(problem.assumptions) < 2 and problem.is_whole and not any(op.sort == REAL for op in problem.circuit.ops):
        cuts = []
    if longest_wait(problem.circuit) >= LONG_WAIT:
        cuts.insert(0, lambda ops, ref: reads_reals(ops, ref) or is_timeout(ops, ref))
    return [with_cuts(problem, cut) for cut in cuts]


def _coarsest_first(link: Link, groups: list[list[int]]) -> Iterator[_Attempt]:
    """An abstraction is worth a try if it has state, and is linear where the problem is not, or much smaller."""
    sizes: dict[tuple[int, ...], int] = {}
    for abstraction in _abstractions(link.problem):
        for numbers in groups:
            if not set(numbers).isdisjoint(link.knowledge().undecided):
                view, exact = around(abstraction, numbers, WIDEST_ASSUMPTION), around(link.problem, numbers).problem
                size = len(view.problem.circuit.ops)
                is_simpler = has_products(exact) or size < MUCH_SMALLER * len(exact.circuit.ops)
                if is_simpler and view.registers and size != sizes.get(tuple(numbers)):
                    sizes[tuple(numbers)] = size
                    yield numbers, view, False
    for numbers in groups:
        yield numbers, around(link.problem, numbers), True


def _attempt(link: Link, view: View, numbers: list[int], seconds: float) -> str:
    """Spacer's answer on the conjunction of some properties. No seconds means no limit."""
    encoding = Encoding(view.problem, for_yices=link.solver_name == "yices")  # which has to read the invariant
    lemmas = list(view.lowered(link.knowledge().lemmas))
    with Solver(
        "z3",
        link.group,
        _OPTIONS + (f"(set-option :timeout {int(1000 * seconds)})\n" if seconds else ""),
    ) as spacer:
        spacer.send(_horn_clauses(encoding, lemmas))
        answer = spacer.ask("(check-sat)", timed=bool(seconds))
        if answer == "sat":
            model = spacer.ask("(get-model)")
    if answer == "sat":
        invariant = _invariant(link, model, view.registers)
        certify(link, invariant, numbers)
        link.send(Proved(numbers, 0, tuple(invariant)))
    elif answer != "unsat" and not seconds:
        raise SolverFailure("Spacer answered `unknown`")
    return answer


def _horn_clauses(encoding: Encoding, lemmas: list[Term]) -> str:
    """Uninterpreted functions are left free, which can only add behaviour."""

    def reached(terms: list[str]) -> str:
        return f"(reached {' '.join(terms)})" if terms else "reached"

    state = [name for name, _ in encoding.registers]
    after = [f"n{number}" for number in range(len(state))]
    variables = [*encoding.registers, *encoding.inputs.values(), ("unused", BOOL)]
    variables += [(name, sort) for name, (_, sort) in zip(after, encoding.registers)]
    bound = " ".join(f"({name} {sort_name(sort)})" for name, sort in variables)
    lets = "".join(f"(let (({name} {term})) " for name, _, term in encoding.definitions)

    def rule(conditions: list[str], head: str) -> str:
        body = lets + conjunction([written(all_of(lemmas), "@"), "a_@", *conditions]) + ")" * len(encoding.definitions)
        return at(f"(assert (forall ({bound}) (=> (and {reached(state)} {body}) {head})))\n", 0)

    initial = [literal(register.sort, register.initial) for register in encoding.problem.circuit.registers]
    return (
        f"(set-logic HORN)\n(declare-fun reached ({' '.join(sort_name(s) for _, s in encoding.registers)}) Bool)\n"
        + f"(assert {reached(initial)})\n"
        + rule([f"(= {name} {term})" for name, term in zip(after, encoding.nexts)], reached(after))
        + rule([f"(not {holding(range(len(encoding.problem.properties)), '@')})"], "false")
    )


def _invariant(link: Link, model: str, registers: list[int]) -> list[Term]:
    """The conjuncts of Spacer's answer. `registers` gives the whole problem's number for each of its parameters."""
    definition = next((d for d in sexpr.parse(model)[0] if d[:2] == ["define-fun", "reached"]), None)
    if definition is None:
        raise SolverFailure("Spacer gave no invariant")
    parameters, body = definition[2], sexpr.substituted(definition[4], {})
    conjuncts = body[1:] if body[0] == "and" else [body]
    if _has_quantifier(body):
        conjuncts = _without_quantifiers(link, parameters, body)
    variables = {name: Held(register) for (name, _), register in zip(parameters, registers, strict=True)}
    return [from_sexpr(conjunct, variables) for conjunct in conjuncts if conjunct != "true"]


def _has_quantifier(expression: Sexpr) -> bool:
    return any(map(_has_quantifier, expression)) if isinstance(expression, list) else expression in ("exists", "forall")


def _without_quantifiers(link: Link, parameters: list[Sexpr], formula: Sexpr) -> list[Sexpr]:
    """Spacer sometimes describes states as the successors of others, which the other engines could not use."""
    with Solver("z3", link.group) as solver:
        solver.send(*(f"(declare-fun {name} () {sexpr.written(sort)})\n" for name, sort in parameters))
        solver.assume(sexpr.written(formula))
        goal = sexpr.parse(solver.ask("(apply (then qe simplify))"))[0][1]
    conjuncts = [sexpr.substituted(part, {}) for part in goal[1 : goal.index(":precision")]]
    if _has_quantifier(conjuncts):
        raise SolverFailure("Spacer's invariant needs a quantifier")
    return conjuncts
