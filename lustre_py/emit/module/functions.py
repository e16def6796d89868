"""The reset and the step of one machine, as C functions."""

from __future__ import annotations

from collections import Counter

from lustre_py.emit.module import remarks
from lustre_py.emit.module.code import Code, cast, indented, infix, number, prefix
from lustre_py.emit.module.declarations import Declarations, dimensions, returns_its_result
from lustre_py.emit.module.expressions import Expressions
from lustre_py.emit.module.names import Names
from lustre_py.flat.sorts import machine_range
from lustre_py.objects import scopes, terms, traversal
from lustre_py.objects.language import (
    Assign,
    Check,
    Duty,
    Expr,
    If,
    Literal,
    Loop,
    Machine,
    Operator,
    Place,
    Reset,
    Statement,
    Step,
    Storage,
    Switch,
    Terminal,
    Variable,
    Window,
)
from lustre_py.objects.ranges.analysis import slot_of
from lustre_py.objects.types import INT, Array, Basic, Record, leaves
from lustre_py.source import Span

_CONSTANT = (Storage.INPUT, Storage.TABLE, Storage.CALIBRATION)
Context = tuple[str, ...]  # which of `calibration`, `holds` and `status` a step takes, beside its ports


def parameter(declared: Declarations, port: Variable, name: str) -> str:
    is_input, type_name = port.storage is Storage.INPUT, declared.type_name(port.type, port)
    if isinstance(port.type, Array):
        return f"{'const ' * is_input}{type_name} {name}{dimensions(port.type)}"
    if is_input and isinstance(port.type, Basic):
        return f"{type_name} {name}"
    return f"{'const ' * is_input}{type_name} *{name}"


class Function:
    def __init__(self, declared: Declarations, machine: Machine, contexts: dict[Machine, Context]) -> None:
        self.declared, self.machine, self.contexts = declared, machine, contexts
        self.is_main, self.returns = machine is declared.program.main, returns_its_result(machine, declared.program)
        self.code = Expressions(declared, self._spell, "&status" if self.is_main else "status")
        self._namer, self._names = Names(declared.names.taken), dict[Variable, str]()
        self._context: set[str] = set()
        self._quoted: set[Span] = set()
        self._last_span: Span | None = None
        self._indices: list[str] = []
        self._unread: set[Variable] = set()
        self._writes = Counter(t.variable for s in traversal.walk(machine.step) for t in traversal.targets(s))

    def _spell(self, variable: Variable) -> tuple[str, bool]:
        declared, storage = self.declared, variable.storage
        if storage is Storage.TABLE:
            return declared.constants[variable], False
        owner = {Storage.MEMORY: "self", Storage.CALIBRATION: "calibration", Storage.MONITOR: "holds"}.get(storage)
        if self.is_main and storage in (Storage.INPUT, Storage.OUTPUT):
            owner = "in" if storage is Storage.INPUT else "out"
        if owner:
            self._context.add(owner)
            member = declared.field(self.machine if owner == "self" else owner, variable, variable.name)
            return f"out->holds.{member}" if self.is_main and owner == "holds" else f"{owner}->{member}", False
        if storage is Storage.OUTPUT and not self.returns:
            return self._names[variable], not isinstance(variable.type, Array)
        return self._names[variable], storage is Storage.INPUT and isinstance(variable.type, Record)

    def reset(self) -> list[str]:
        names = self.declared.machines[self.machine]
        body = self._block(self.machine.reset, set()) or ["self->unused = 0;"]
        return [
            f"{'static ' * (not self.is_main)}void {names['reset']}({names['state']} *self)",
            "{",
            *indented(body),
            "}",
        ]

    def step(self) -> list[str]:
        machine = self.machine
        ports = [] if self.is_main else [*machine.inputs, *machine.outputs]
        own = [v for s in machine.step for v in traversal.mentioned(s) if v.storage is Storage.LOCAL]
        for variable in dict.fromkeys([*ports, *sorted(own, key=lambda variable: variable.span is None)]):
            self._names[variable] = self._namer(variable.name)
        inner = {*own, *(machine.outputs if self.returns else ())}
        self.code.read.update(machine.outputs)
        self._block(machine.step, inner)  # once, to learn what the C reads
        self._unread, self._quoted, self._last_span = inner - self.code.read, set(), None
        body = self._block(machine.step, inner)
        body = self._main_body(body) if self.is_main else self._callee_body(body)
        return [self.signature(), "{", *indented(body), "}"]

    def _callee_body(self, body: list[str]) -> list[str]:
        used = {*self._context, *(["status"] if self.code.needs_status else [])}
        self.contexts[self.machine] = tuple(name for name in ("calibration", "holds", "status") if name in used)
        unused = [f"(void){self._names[port]};" for port in self.machine.inputs if port not in self.code.read]
        return [*unused, *body, *(f"return {self._names[port]};" for port in self.machine.outputs if self.returns)]

    def _main_body(self, body: list[str]) -> list[str]:
        program = self.declared.program
        checks = [line for terminal in (*program.inputs, *program.calibration) for line in self._range_checks(terminal)]
        starts = [f"{self.code.place(terms.place(monitor)).text} = true;" for monitor in program.monitors]
        taken = ["self", *(["calibration"] if program.calibration else []), "in", "out"]
        unused = [f"(void){name};" for name in taken if name not in self._context and not (name == "out" and starts)]
        if not self.code.needs_status:
            return [*unused, *checks, *starts, *body, "return LSIM_OK;"]
        return ["int status = LSIM_OK;", *unused, *checks, *starts, *body, "return status;"]

    def signature(self) -> str:
        declared, machine, prefix_ = self.declared, self.machine, self.declared.prefix
        names = declared.machines[machine]
        context = {
            "calibration": f"const {prefix_}_calibration *calibration",
            "holds": f"{prefix_}_monitors *holds",
            "status": "int *status",
        }
        if self.is_main:
            listed = [f"{names['state']} *self", *([context["calibration"]] if declared.program.calibration else [])]
            return f"int {names['step']}({', '.join(listed)}, const {prefix_}_inputs *in, {prefix_}_outputs *out)"
        listed = [f"{names['state']} *self"] if machine.has_state else []
        ports = [*machine.inputs, *([] if self.returns else machine.outputs)]
        listed += [parameter(declared, port, self._names.get(port) or self._namer(port.name)) for port in ports]
        listed += [context[name] for name in self.contexts.get(machine, ())]
        result = declared.type_name(machine.outputs[0].type, machine.outputs[0]) if self.returns else "void"
        return (
            f"{'extern' if machine.is_imported else 'static'} {result} {names['step']}({', '.join(listed) or 'void'})"
        )

    def _range_checks(self, terminal: Terminal) -> list[str]:
        bounds = {
            path: signal.type
            for (path, leaf), signal in zip(leaves(terminal.variable.type), terminal.signals)
            if leaf == INT
        }

        def checks(place: Place, path: tuple[str | int, ...], present: Expr | None) -> list[str]:
            if isinstance(place.type, Record):
                tag, lines = terms.field(place, next(iter(place.type.fields))), list[str]()
                for name in place.type.fields:
                    own = present
                    if (selecting := place.type.variants.get(name)) is not None:
                        own = terms.and_(
                            present or terms.TRUE, terms.apply(Operator.EQUAL, tag, Literal(tag.type, selecting))
                        )
                    lines += checks(terms.field(place, name), (*path, name), own)
                return lines
            if isinstance(place.type, Array):
                index = Variable("i", INT, Storage.INDEX, size=place.type.size)
                opening = self._open_loop(index, False)
                inner = checks(terms.cell(place, terms.place(index)), (*path, 0), present)
                self._indices.pop()
                return [opening, *indented(inner), "}"] if inner else []
            if path not in bounds:
                return []
            word, low, high = self.declared.word(slot_of(place)), bounds[path].low, bounds[path].high
            ends = [("<", low)] * (low is not None and low > machine_range(word)[0])
            ends += [(">", high)] * (high is not None and high < machine_range(word)[1])
            if not ends:
                return []
            tests = [infix(self.code.place(place), symbol, number(end or 0, word)) for symbol, end in ends]
            outside = infix(tests[0], "||", tests[1]) if len(tests) > 1 else tests[0]
            outside = infix(self.code.value(present), "&&", outside) if present else outside
            return [f"if ({outside.text}) {{", "  return LSIM_OUT_OF_RANGE;", "}"]

        return checks(terms.place(terminal.variable), (), terminal.present)

    # Statements

    def _block(self, body: list[Statement], own: set[Variable]) -> list[str]:
        here, inner = scopes.declarations(body, own)
        if self.returns and body is self.machine.step and (result := self.machine.outputs[0]) in inner:
            first = next(n for n, statement in enumerate(body) if result in traversal.mentioned(statement))
            here.setdefault(first, []).append(result)
            inner.remove(result)
        lines: list[str] = []
        for position, statement in enumerate(body):
            lines += self._comment(statement)
            new = here.get(position, [])
            defined = self._defined_by(statement)
            for variable in (variable for variable in new if variable is not defined):
                lines += self._declaration(variable, ";")
            if defined and defined in new:
                lines += self._definition(defined, statement)
            else:
                lines += self._statement(statement, inner)
            lines += [f"(void){self._names[v]};" for v in new if v in self._unread and v is not defined]
        return lines

    def _defined_by(self, statement: Statement) -> Variable | None:
        """The variable that it could be the initialiser of."""
        is_result = isinstance(statement, Step) and returns_its_result(statement.callee, self.declared.program)
        target = traversal.targets(statement)[0] if is_result or isinstance(statement, Assign) else None
        return target.variable if target and not target.path else None

    def _declaration(self, variable: Variable, rest: str) -> list[str]:
        line = self.declared.declaration(variable.type, variable, self._names[variable]) + rest
        is_told = variable.span and variable.storage is Storage.LOCAL and variable.span not in self._quoted
        return remarks.with_remark(line, remarks.beside(variable.span) if variable.span and is_told else "")

    def _definition(self, variable: Variable, statement: Statement) -> list[str]:
        """No local is `const`: clang tries to evaluate those, in a time exponential in the length of their chains."""
        is_unread = variable in self._unread
        if is_unread and self._writes[variable] == 1 and isinstance(statement, Step):
            return [f"(void){self._call(statement).text};"]
        lines = self._declaration(variable, f" = {self._right_side(statement).text};")
        return [*lines, f"(void){self._names[variable]};"] if is_unread else lines

    def _right_side(self, statement: Statement) -> Code:
        if isinstance(statement, Assign):
            return self.code.into(statement.value, slot_of(statement.target))
        assert isinstance(statement, Step)
        (port,), (result,), call = statement.callee.outputs, statement.results, self._call(statement)
        if port.type != INT or self.declared.word(port) is (word := self.declared.word(slot_of(result))):
            return call
        return cast(word, call)

    def _comment(self, statement: Statement) -> list[str]:
        spans = (
            [statement.span] if statement.span else dict.fromkeys(s.span for s in traversal.walk([statement]) if s.span)
        )
        span = next(iter(spans)) if len(spans) == 1 else None
        if span is None or span == self._last_span or (span in self._quoted and not remarks.is_short(span)):
            return []
        said = [] if span in self._quoted else [remarks.above(span), remarks.beside(span)]
        self._quoted.add(span)
        self._last_span = span
        return remarks.comment("\n".join(filter(None, [remarks.quoted(span), *said])))

    def _statement(self, statement: Statement, own: set[Variable]) -> list[str]:
        code = self.code
        match statement:
            case Step(callee=callee) if not returns_its_result(callee, self.declared.program):
                return [f"{self._call(statement).text};"]
            case Assign() | Step():
                return [
                    f"{code.place(traversal.targets(statement)[0], False).text} = {self._right_side(statement).text};"
                ]
            case Reset(callee, instance):
                return [f"{self.declared.machines[callee]['reset']}({self._address(instance)});"]
            case Check(Duty.ASSERTION, condition):
                return [f"{code.call('lsim_assume', code.value(condition), code.status).text};"]
            case Check(Duty.CLOCK, condition):
                return [f"{code.call('lsim_clock', code.value(terms.not_(condition)), code.status).text};"]
            case Check(_, condition, Place() as monitor):
                return [
                    f"if ({prefix('!', code.value(condition)).text}) {{",
                    f"  {code.place(monitor).text} = false;",
                    "}",
                ]
            case Loop(index, body, descends):
                lines = [self._open_loop(index, descends), *indented(self._block(body, own)), "}"]
                self._indices.pop()
                return lines
            case If():
                return self._if(statement, own)
        assert isinstance(statement, Switch)
        return self._switch(statement, own)

    def _open_loop(self, index: Variable, descends: bool) -> str:
        name = self._names[index] = Names([*self._namer.taken, *self._indices])(*"ijk")
        self._indices.append(name)
        if descends:
            return f"for (int32_t {name} = {index.size - 1}; {name} >= 0; {name}--) {{"
        return f"for (int32_t {name} = 0; {name} < {index.size}; {name}++) {{"

    def _if(self, statement: If, own: set[Variable]) -> list[str]:
        lines, rest, links = list[str](), list[Statement]([statement]), 0
        while len(rest) == 1 and isinstance(link := rest[0], If) and not (links and scopes.declarations(rest, own)[0]):
            lines.append(f"{'} else ' if links else ''}if ({self.code.value(link.condition).text}) {{")
            lines += indented([*(self._comment(link) if links else ()), *self._block(link.then, own)])
            rest, links = link.otherwise, links + 1
        if rest or links > 1:
            lines += ["} else {", *indented(self._block(rest, own) or ["/* nothing */"])]
        return [*lines, "}"]

    def _switch(self, switch: Switch, own: set[Variable]) -> list[str]:
        type_ = switch.subject.type
        assert isinstance(type_, Basic)
        lines = [f"switch ({self.code.value(switch.subject).text}) {{"]
        for values, body in switch.arms:
            labels = [f"case {self.declared.members[type_, value]}:" for value in sorted(values)]
            labels += ["default:"] if values is switch.arms[-1][0] and scopes.is_exhaustive(switch) else []
            lines += [*labels[:-1], labels[-1] + " {", *indented([*self._block(body, own), "break;"]), "}"]
        lines += [] if scopes.is_exhaustive(switch) else ["default: {", "  /* nothing */", "  break;", "}"]
        return [*lines, "}"]

    def _address(self, place: Place) -> str:
        text = self.code.place(place).text
        if isinstance(place.type, Array) and not (place.path and isinstance(place.path[-1], Window)):
            return text
        if isinstance(place.type, Array) and isinstance(place.type.element, Array):  # gcc takes `&m[1]` for one row
            rows, _, start = text.removesuffix("]").rpartition("[")
            return f"({rows} + {start})"
        return text[1:] if text.startswith("*") else f"&{text}"

    def _argument(self, port: Variable, value: Expr) -> Code:
        if isinstance(port.type, Basic):
            return self.code.into(value, port)
        assert isinstance(value, Place)
        is_matrix = isinstance(port.type, Array) and isinstance(port.type.element, Array)
        if (
            is_matrix and isinstance(port.type, Array) and value.variable.storage not in _CONSTANT
        ):  # C does not add `const` there
            rows = f"const {self.declared.type_name(port.type, port)} (*){dimensions(port.type.element)}"
            return Code(f"({rows}){self._address(value)}")
        return Code(self._address(value))

    def _call(self, call: Step) -> Code:
        callee = call.callee
        arguments = [Code(self._address(call.instance))] if call.instance else []
        arguments += map(self._argument, callee.inputs, call.arguments)
        if not returns_its_result(callee, self.declared.program):
            arguments += [Code(self._address(result)) for result in call.results]
        for name in self.contexts.get(callee, ()):
            self._context.add(name)
            arguments.append(
                self.code.status
                if name == "status"
                else Code("&out->holds" if self.is_main and name == "holds" else name)
            )
        return self.code.call(self.declared.machines[callee]["step"], *arguments)
