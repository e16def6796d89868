"""IC3/PDR through Z3's Spacer."""

from __future__ import annotations

from lustre_py.flat.circuit import BOOL, Kind
from lustre_py.verify.engines.certify import certify
from lustre_py.verify.portfolio.messages import Link, Proved, Refutable
from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.encoding import Encoding, at, conjunction, literal, sort_name
from lustre_py.verify.smt.sexpr import Sexpr
from lustre_py.verify.smt.terms import (
    Held,
    Term,
    all_of,
    from_sexpr,
    registers_in,
    renumbered,
    written,
)
from lustre_py.verify.smt.unrolling import holding
from lustre_py.verify.solver import Solver, SolverFailure

# Without these transformations the answer speaks of our registers.
_OPTIONS = "".join(f"(set-option :fp.xform.{name} false)\n" for name in ("slice", "inline_linear", "inline_eager"))
_FIRST_TURN = 1.0  # seconds a property gets before the next has its turn


def run(link: Link) -> None:
    done: set[int] = set()
    failures: list[SolverFailure] = []

    def attempt(numbers: list[int], seconds: float) -> str:
        try:
            return _attempt(link, numbers, seconds)
        except SolverFailure as failure:  # Spacer can crash on one query and answer the next
            failures.append(failure)
            return "failed"

    seconds, together = _FIRST_TURN, True
    while waiting := [number for number in link.knowledge().undecided if number not in done]:
        if len(waiting) > 1 and together:  # properties often need one another
            answer = attempt(waiting, 2 * seconds)
            if answer == "sat":
                return
            together = answer == "unknown"
        for number in waiting:
            turn = seconds if len(waiting) > 1 else 0
            if number in link.knowledge().undecided and attempt([number], turn) != "unknown":
                done.add(number)
        seconds *= 3
    if failures:
        raise failures[0]


def _attempt(link: Link, numbers: list[int], seconds: float) -> str:
    """Spacer's answer on the conjunction of some properties: `sat` means proved. No seconds means no limit."""
    known = link.knowledge()
    problem, moved = link.problem.only(numbers)
    encoding = Encoding(problem).for_solver(link.solver_name)  # which has to read the invariant
    in_slice = {  # the number there of each register that the slice keeps
        op.number: problem.circuit.ops[moved[ref]].number
        for ref, op in enumerate(link.problem.circuit.ops)
        if op.kind == Kind.REGISTER and ref in moved
    }
    lemmas = [renumbered(lemma, in_slice) for lemma in known.lemmas if registers_in(lemma) <= in_slice.keys()]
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
        invariant = _invariant(link, model, sorted(in_slice, key=in_slice.__getitem__))
        certify(link, invariant, numbers)
        link.send(Proved(numbers, 0, tuple(invariant)))
    elif answer == "unsat":
        link.send(Refutable(numbers))
    elif not seconds:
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
