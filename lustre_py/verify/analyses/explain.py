"""Says in the source's terms why a proof works, or why induction does not."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction

from lustre_py.deadlines import Deadline
from lustre_py.flat.circuit import ON_TABLES, Kind, Op, Ref
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.relevance import deciding_operations, truth_of
from lustre_py.traces.table import Table, real_text
from lustre_py.verify.engines.localization import is_first_step
from lustre_py.verify.portfolio.messages import Knowledge, Link, Stuck, Task
from lustre_py.verify.problem import Origin, Problem
from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.encoding import conjunction, term
from lustre_py.verify.smt.sexpr import Sexpr
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.smt.terms import (
    Holds,
    Term,
    to_sexpr,
    written,
)
from lustre_py.verify.smt.unrolling import Unrolling, holding
from lustre_py.verify.workers import Stopped

_LEVELS = {"=>": 1, "or": 2, "xor": 2, "and": 3, "=": 4, "<>": 4, "<": 4, "<=": 4, ">": 4, ">=": 4, "+": 6, "-": 6}
_LEVELS |= {"*": 7, "/": 7, "div": 7, "mod": 7}
_OPPOSITE = {"=": "<>", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_SPELLING = {
    "to_real": "real",
    "to_int": "floor",
    "bvadd": "+",
    "bvsub": "-",
    "bvmul": "*",
    "bvneg": "-",
    "distinct": "<>",
}
_SPELLING |= {"bvult": "<", "bvslt": "<", "bvule": "<=", "bvsle": "<="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DEEPEST, _LONGEST_TITLE = 4, 48


class Names:
    """Spells a problem's registers and terms in Lustre."""

    def __init__(self, problem: Problem, origin: Origin) -> None:
        self.problem, self.ops, step = problem, problem.circuit.ops, origin.step
        self.signals = {ref: problem.inputs[op.number] for ref, op in enumerate(self.ops) if op.kind == Kind.INPUT}
        self._on_clock: dict[tuple[Ref, Ref | None], str] = {}  # flows on different clocks may share an operation
        for flow in step.flows:  # the main node's come first
            if (ref := origin.moved.get(flow.value)) is not None and self.ops[ref].kind != Kind.CONST:
                self.signals.setdefault(ref, flow.signal)
                self._on_clock.setdefault((ref, origin.moved.get(flow.clock)), flow.name)
        labelled = [(self.ops[origin.moved[ref]], label) for ref, label in step.labels.items() if ref in origin.moved]
        self.labels = {op.number: label for op, label in labelled if op.kind == Kind.REGISTER}
        self._titles: dict[str, int] = {}
        self.enums = {signal.name: signal.type.members for signal in [*self.signals.values(), *self.labels.values()]}

    def stored(self, register: int, depth: int = 0) -> Sexpr:
        """What a register takes at the end of a step."""
        if label := self.labels.get(register):
            return label.name
        ref = self.problem.circuit.registers[register].next
        op = self.ops[ref]
        holds_itself = [arg for arg in op.args if self.ops[arg] == Op(Kind.REGISTER, op.sort, (), register)]
        if ref not in self.signals and holds_itself and op.kind == Kind.ITE:
            value = op.args[1 if op.args[2] in holds_itself else 2]
            return ["current", self._on_clock.get((value, op.args[0])) or self._expression(value, depth + 1)]
        if ref not in self.signals and holds_itself and op.kind == Kind.AND:
            return ["historically", self._expression(max(set(op.args) - set(holds_itself)), depth + 1)]
        return self._expression(ref, depth)

    def _expression(self, ref: Ref, depth: int) -> Sexpr:
        op = self.ops[ref]
        if ref in self.signals:
            return self.signals[ref].name
        if (depth > _DEEPEST and op.kind != Kind.CONST) or op.kind in ON_TABLES or op.sort.is_array:
            return "..."
        if op.kind == Kind.REGISTER:
            return self.held(op.number, depth + 1)
        spelt = sexpr.parse(
            term(op, self.ops[op.args[0]].sort if op.args else op.sort, [f"${n}" for n in range(len(op.args))])
        )
        return sexpr.substituted(spelt[0], {f"${n}": self._expression(arg, depth + 1) for n, arg in enumerate(op.args)})

    def held(self, register: int, depth: int = 0) -> Sexpr:
        """What a register holds at the start of a step."""
        stored = self.stored(register, depth)
        return (
            "(true -> false)"
            if stored == "false" and self.problem.circuit.registers[register].initial
            else ["pre", stored]
        )

    def row_title(self, register: int) -> str:
        """Of a long expression, only the flows that it reads."""
        text = self.text(self.held(register))
        if len(text) <= _LONGEST_TITLE or isinstance(stored := self.stored(register), str):
            return text
        read = dict.fromkeys(word for word in _words(stored) if word in self.enums)
        short = f"pre (... {' ... '.join(list(read)[:2])} ...)"
        return short if read and self._titles.setdefault(short, register) == register else text

    def invariant(self, lemma: Term) -> str:
        """A lemma speaks of the state after every step, so it is also a fact about that step's flows."""
        return self.text(_simplified(to_sexpr(lemma, self.stored)))

    def text(self, expression: Sexpr, level: int = 0) -> str:
        if isinstance(expression, str):
            return expression
        head, *args = expression
        head = _SPELLING.get(head, head) if isinstance(head, str) else sexpr.written(head)
        if head == "/" and all(isinstance(arg, str) and arg[0].isdigit() for arg in args):
            return real_text(Fraction(args[0]) / Fraction(args[1]))
        if head in ("=", "<>") and isinstance(args[0], str) and (members := self.enums.get(args[0])):
            args[1] = next((name for number, name in enumerate(members) if args[1] == str(number)), args[1])
        members = self.enums.get(args[0]) if head in _ORDERS and isinstance(args[0], str) else None
        if members and (bound := _whole_number(args[1])) is not None:
            return self.text(_among(args[0], members, lambda number: _ORDERS[head](number, bound)), level)
        own = _LEVELS.get(head, 9)
        if head == "ite":
            own, text = 0, "if {} then {} else {}".format(*map(self.text, args))
        elif head in ("not", "pre", "current") or (head == "-" and len(args) == 1):
            own = 5 if head == "not" else 8
            text = f"{head}{' ' * (head != '-')}{self.text(args[0], 9)}"
        elif head in _LEVELS:
            text = f" {head} ".join(
                self.text(arg, own + (n > 0 or own <= 4) * (head not in ("and", "or"))) for n, arg in enumerate(args)
            )
            text = (
                text.replace("+ -1 * ", "- ")
                .replace("+ -", "- ")
                .replace("-1 * ", "-")
                .replace("-1.0 * ", "-")
                .replace("- 1.0 * ", "- ")
            )
        else:
            text = f"{head}({', '.join(map(self.text, args))})"
        return f"({text})" if own < level else text


def _words(expression: Sexpr) -> list[str]:
    return [expression] if isinstance(expression, str) else [word for part in expression for word in _words(part)]


def _whole_number(expression: Sexpr) -> int | None:
    text = expression if isinstance(expression, str) else "".join(map(str, expression))
    return int(text) if text.removeprefix("-").isdecimal() else None


def _among(name: Sexpr, members: Sequence[str], holds: Callable[[int], bool]) -> Sexpr:
    """The engines order an enum's values by their numbers, which the program cannot see."""
    return _simplified(["or", *(["=", name, member] for number, member in enumerate(members) if holds(number))])


def _simplified(expression: Sexpr) -> Sexpr:
    if isinstance(expression, str):
        return expression
    head, args = expression[0], [_simplified(arg) for arg in expression[1:]]
    if head in ("and", "or"):
        neutral, absorbing = ("true", "false") if head == "and" else ("false", "true")
        args = [arg for arg in args if arg != neutral]
        return absorbing if absorbing in args else [head, *args] if len(args) > 1 else args[0] if args else neutral
    if head == "not" and args[0] in ("true", "false"):
        return "true" if args[0] == "false" else "false"
    if head == "not" and isinstance(args[0], list) and args[0][0] in ("not", *_OPPOSITE):
        return args[0][1] if args[0][0] == "not" else [_OPPOSITE[args[0][0]], *args[0][1:]]
    if head == "=>" and (args[0] == "true" or args[1] == "false"):
        return args[1] if args[0] == "true" else _simplified(["not", args[0]])
    return [head, *args]


def needed_lemmas(problem: Problem, known: Knowledge, number: int, k: int, deadline: Deadline) -> list[Term]:
    """The lemmas that one proof rests on, found from unsatisfiable cores; all of them if that fails."""
    if not deadline.left:
        return list(known.lemmas)
    link = Link(Task(problem, "z3", known), lambda _: None)
    facts = [fact for fact in known.facts if fact != Holds(number)]
    switches, lemmas = {f"l{position}": fact for position, fact in enumerate(facts)}, set(known.lemmas)
    options = (
        "(set-option :produce-unsat-cores true)\n(set-option :smt.core.minimize true)\n(set-option :timeout 3000)\n"
    )

    def core(steps: int, goal: str, preferred: Sequence[str]) -> list[str]:
        with Solver("z3", link.group, options) as solver:
            solver.send(link.encoding.preamble(), *(f"(declare-fun {switch} () Bool)\n" for switch in switches))
            path = Unrolling(solver, link.encoding, from_start=False)
            for _ in range(steps):
                step = path.extend()
                solver.assume(conjunction(f"(=> {switch} {written(fact, step)})" for switch, fact in switches.items()))
            solver.send(link.encoding.state_after(steps - 1))
            solver.assume(goal)
            if not solver.satisfiable(*preferred):
                return []
            if solver.satisfiable(*switches):
                raise SolverFailure("the proof also needs path compression")
            return sexpr.parse(solver.ask("(get-unsat-core)"))[0]

    with deadline.enforced_by(link.group.close):
        with suppress(SolverFailure, Stopped):
            needed = new = core(k + 1, f"(and {holding([number], *range(k))} (not p{number}_{k}))", [])
            while goals := [written(switches[s], 1) for s in new if switches[s] in lemmas]:
                new = [s for s in core(1, f"(and p{number}_0 (not {conjunction(goals)}))", needed) if s not in needed]
                needed = needed + new
            return [fact for switch, fact in switches.items() if switch in needed and fact in lemmas]
        return list(known.lemmas)


def induction_table(names: Names, number: int, title: str, stuck: Stuck) -> tuple[Table, list[str], list[int]]:
    """The steps that defeat induction: the property's inputs and state, and the property itself.

    With them come the names of the flows that decided the property, nearest first; and the registers, in that order.
    """
    problem, cone = names.problem, names.problem.only([number])[1]
    shown = {ref: names.signals[ref] for ref in cone if names.ops[ref].kind == Kind.INPUT}
    held = {ref: None for ref in cone if names.ops[ref].kind == Kind.REGISTER}
    for ref in held:
        op = names.ops[ref]
        if is_first_step(problem.circuit, op) and not stuck.state[op.number]:
            continue
        stored = names.labels.get(op.number) or names.signals.get(problem.circuit.registers[op.number].next)
        members = stored.type.members if stored and 0 <= stuck.state[op.number] < len(stored.type.members) else ()
        shown[ref] = Signal(names.row_title(op.number), ScalarType(op.sort, members), Role.LOCAL)
    shown[problem.properties[number]] = Signal(title, ScalarType(BOOL), Role.PROPERTY)
    interpreter = Interpreter(with_outputs(problem.circuit, shown), exact=True)
    interpreter.state = stuck.state
    rows, truths = [], []
    for row in stuck.inputs:
        rows.append(interpreter.step(problem.inputs_from(row)))
        truths.append(truth_of(interpreter.values))
    calls = {application.result: application.arguments for application in problem.applications}
    deciding = deciding_operations(problem.circuit, truths, [problem.properties[number]], calls)
    table = Table(list(shown.values()), [list(column) for column in zip(*rows)], len(rows))
    registers = [names.ops[ref].number for ref in dict.fromkeys([*deciding, *held]) if ref in held]
    return table, [shown[ref].name for ref in deciding if ref in shown], registers
