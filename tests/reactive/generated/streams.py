"""Generators for the three Fitch-style calculi."""

import re
from dataclasses import replace
from functools import partial

from tests.reactive.generated import naive
from tests.reactive.generated.plain import NoTerm, Plain
from tests.reactive.generated.terms import (
    BOOL,
    CELL,
    INPUTS,
    INT,
    Context,
    Program,
    Recursion,
    Term,
    applied,
    form,
    is_stable,
    shown,
    word,
)

HEADER = "(" + ", ".join(f"{name} : {shown(type_)}" for name, type_ in INPUTS.items()) + ")"
NUMBERS = ("Str", INT)


class Streams(Plain):
    """What the calculi with guarded recursion share: nodes, and functions that make streams."""

    stream = "Str"

    def lines(self, context):
        """Each output is a stream of numbers, and each `let` is anything."""
        for number in range(last := self.chance.randint(2, 3)):
            is_output = number == last - 1 or self.maybe(0.3)
            type_ = (self.stream, INT if is_output else self.some_type(context, 1))
            name, cells = self.fresh("y" if is_output else "v"), context.cells.copy()
            try:
                value = (self.recursion if self.maybe(0.8) else self.term)(type_, context, 2)
            except NoTerm:
                type_, context.cells[:] = (self.stream, INT), cells
                value = self.term(type_, context, 0) if self.stream == "Sig" else self.atom(type_, context, 0)
            self.python.append(f"{name.text} = {value.python}")
            context = context.bind(name, type_)
            yield f"  {'output' if is_output else 'let'} {name.text} = {value.text}"

    def parameter_types(self, context, size):
        if size < 0:
            return [INT]
        streams = [atom.type for atom in context.atoms if atom.type[0] == self.stream]
        return [
            ("->", INT, INT) if self.maybe(0.1) else self.some_type(context, 1),
            self.one_of([*streams, (self.stream, INT)]),
        ]

    def in_function(self, name, types, result, context):
        """Its parameters, and the context of its body."""
        names = [self.fresh() for _ in types]
        context = replace(context, defining=Recursion(name, types, result))
        for parameter, type_ in zip(names, types):
            context = context.bind(parameter, type_)
        return names, context

    def recursive_body(self, type_, context, size):
        if size > 0 and self.maybe(0.3):  # a switch
            return self.term(type_, context, size)
        return self.cons(type_, context, size, self.recur)

    def element(self, type_, context, size):
        """A number mixes in a variable where it can, so that few streams are constant."""
        rule = self.formula if type_ == INT and self.maybe(0.3) else self.term
        if any(atom.type[::2] == ("->", type_) and atom.type[1] == INT for atom in context.atoms) and size > 0:
            rule = self.call_variable
        value = rule(type_, context, size - (rule == self.call_variable))
        numbers = [atom for atom in context.atoms if atom.type == INT]
        return form("{0} + {1}", "{0} + {1}", self.one_of(numbers).term, value) if type_ == INT and numbers else value

    def recur(self, type_, context, size):
        if not context.callable or context.callable.result != type_:
            raise NoTerm
        function, types, _ = context.callable
        once = replace(context, callable=None)  # or the work could double at each step
        return applied(function, *(self.argument(part, once, size) for part in types))

    def argument(self, type_, context, size):
        return self.element(type_, context, min(size, 1))

    def defined(self, name, parameters, body, type_, is_local, arguments):
        left = " ".join(part.text for part in (name, *parameters))
        meaning = f"fix(lambda {name.text}: " + "".join(f"lambda {p.text}: " for p in parameters) + f"{body.python})"
        call = applied(name, *arguments)
        if is_local:
            return Term(f"(let {left} = {body.text} in {call.text})", applied(word(meaning), *arguments).python)
        if self.maybe():
            self.declarations.append(f"{name.text} : {shown(type_)}")
        self.declarations.append(f"{left} = {body.text}")
        self.python.append(f"{name.text} = {meaning}")
        return call

    def recursion(self, type_, context, size, last=()):
        name, types, is_local = self.fresh("f"), [*self.parameter_types(context, size), *last], self.maybe()
        arguments = [self.term(part, context, min(size, 1) - 1) for part in types]
        outside = self.in_local_function(context) if is_local else Context()
        if is_local and size >= 0 and self.maybe(0.3):
            return self.local_group(type_, outside, size, *((types, arguments) if last or self.maybe() else ([], [])))
        parameters, inside = self.in_function(name, types, type_, outside)
        body = self.recursive_body(type_, inside, size)
        return self.defined(name, parameters, body, function_type(types, type_), is_local, arguments)

    def local_group(self, type_, context, size, types, arguments):
        """A ring of one or two functions, or of values if there are no `types`. In Python, all take a `()` first."""
        names = [self.fresh("f").text for _ in range(self.chance.randint(1, 2))]
        uses = [Term(name, f"{name}(())") for name in names]
        equations, meanings = [], []
        for name, following in zip(names, [*uses[1:], uses[0]]):
            parameters, inside = self.in_function(following, types, type_, context)
            body = self.recursive_body(type_, inside, min(size, 1))
            if not re.search(rf"\b{following.text}\b", body.text):  # no ring, so the others could not be kept
                raise NoTerm
            equations.append(f"{' '.join([name, *(p.text for p in parameters)])} = {body.text}")
            meanings.append("lambda _: " + "".join(f"lambda {p.text}: " for p in parameters) + body.python)
        meaning = f"(lambda {names[1]}: {meanings[0]})({meanings[1]})" if names[1:] else meanings[0]
        call = applied(Term(names[0], f"fix(lambda {names[0]}: {meaning})(())"), *arguments)
        return Term(f"(let {{ {'; '.join(equations)} }} in {call.text})", call.python)


def function_type(parameters, result):
    return ("->", parameters[0], function_type(parameters[1:], result)) if parameters else result


class Rattus(Streams):
    name = "rattus"

    def program(self, context=None):
        context = context or Context()
        for name, type_ in INPUTS.items():
            context = context.bind(word(name), ("Str", type_))
        lines = list(self.lines(context))
        return Program(self.source(self.name, self.header(context), lines), partial(naive.outputs, self.python))

    def header(self, context):
        return HEADER

    def heads(self, context):
        return ["Str", "Str", "Later", "Box", "->", "->", ",", "Maybe"]

    def in_local_function(self, context):
        return context.boxed()

    def rules(self, type_, context):
        rules = {**super().rules(type_, context), self.unbox: 0.7, self.head: 0.7, self.recur: 12}
        return {**rules, self.advance: 3} if context.before else rules

    def introduce(self, type_, context, size):
        if type_[0] == "Str":
            return (self.cons if size >= 0 and (context.defining or self.maybe()) else self.recursion)(
                type_, context, size
            )
        if type_[0] == "Later":
            return self.later(type_[1], context, size)
        if type_[0] == "Box":
            return form("box {0}", "lambda: {0}", self.term(type_[1], self.in_box(context), size + 1))
        return super().introduce(type_, context, size)

    def in_box(self, context):
        return context.boxed()

    def cons(self, type_, context, size, rest=None):
        head = self.element(type_[1], context, size)
        tail = self.delay(type_, context, size, rest) if rest else self.term(("Later", type_), context, size + 1)
        return form("{0} :: {1}", "{0}, {1}", head, tail)

    def delay(self, type_, context, size, rule=None):
        return form("delay {0}", "cache(lambda: {0})", (rule or self.term)(type_, context.ticked(), size))

    def later(self, type_, context, size):
        if size < 0 or self.maybe(0.7):
            return self.delay(type_, context, size + 1)
        function = self.term(("Later", ("->", INT, type_)), context, size)
        if self.maybe():
            return form("{0} <#> {1}", "cache(lambda: {0}()({1}))", function, self.term(INT, context, size))
        argument = self.term(("Later", INT), context, size)
        return form("{0} <*> {1}", "cache(lambda: {0}()({1}()))", function, argument)

    def advance(self, type_, context, size):
        return form("adv {0}", "{0}()", self.term(("Later", type_), replace(context.before, defining=None), size))

    def argument(self, type_, context, size):
        """Often an `adv` of a compound operand, which is what the machine must evaluate early."""
        if size > 0 and type_ != CELL and self.maybe(0.3):
            return self.advance(type_, context, 1)
        return super().argument(type_, context, size)

    def unbox(self, type_, context, size):
        return form("unbox {0}", "{0}()", self.term(("Box", type_), context, size))

    def head(self, type_, context, size):
        return form("head {0}", "{0}[0]", self.term(("Str", type_), context, size))


class Bounded(Rattus):
    name = "bounded"

    def program(self):
        self._cells = [self.fresh("u") for _ in range(8)]
        return super().program(Context(cells=self._cells.copy()))

    def header(self, context):
        """Only the permissions that are spent, so that the bound is tight."""
        spent = ", ".join(cell.text for cell in self._cells if cell not in context.cells)
        self.python.insert(0, "; ".join(f"{cell.text} = None" for cell in self._cells))
        return f"{HEADER} cells {spent}" if spent else HEADER

    def some_type(self, context, depth=2):
        return ("->", CELL, NUMBERS) if depth and self.maybe(0.15) else super().some_type(context, depth)

    def rules(self, type_, context):
        rules = super().rules(type_, context)
        return {**rules, self.split: 3} if type_[0] == "Str" and len(context.cells) > 1 else rules

    def term(self, type_, context, size):
        if type_ != CELL:
            return super().term(type_, context, size)
        if not context.cells:
            raise NoTerm
        return context.cells.pop()

    def introduce(self, type_, context, size):
        if type_[:2] != ("->", CELL):
            return super().introduce(type_, context, size)
        cell = self.fresh("u")
        return form("\\{0} -> {1}", "lambda {0}: {1}", cell, self.cons(type_[2], replace(context, cells=[cell]), size))

    def cons(self, type_, context, size, rest=None):
        cell = self.term(CELL, context, 0)
        head = self.element(type_[1], context, size)
        tail = (rest or self.term)(type_, replace(context.ticked(), cells=[cell]), size)
        return form("cons {0} {1} {2}", "{1}, cache(lambda: {2})", cell, head, tail)

    def recursion(self, type_, context, size):
        return super().recursion(type_, context, size, [CELL])

    def in_function(self, name, types, result, context):
        names, inside = super().in_function(name, types[:-1], result, context)
        cell = self.fresh("u")
        return [*names, cell], replace(inside, cells=[cell], defining=Recursion(name, types, result))

    def recursive_body(self, type_, context, size):
        """It spends the permission on some path, since no type variable may stand for one."""
        going_on = self.cons(type_, replace(context, cells=context.cells.copy()), size, self.recur)
        if size <= 0 or self.maybe(0.6):
            return going_on
        condition = self.term(BOOL, context.without_cells(), 1)
        return form(
            "if {0} then {1} else {2}", "{1} if {0} else {2}", condition, self.term(type_, context, 2), going_on
        )

    def split(self, type_, context, size):
        """A function that takes a tuple of permissions."""
        given, own = [context.cells.pop(), context.cells.pop()], [self.fresh("u"), self.fresh("u")]
        name, first = self.fresh(), self.recursion(NUMBERS, replace(context, cells=own[:1]), size)
        second = self.recursion(type_, replace(context, cells=own[1:]).bind(name, NUMBERS), size)
        text = "(\\({0}, {1}) -> let {2} = {3} in {4}) ({5}, {6})"
        python = "(lambda {0}, {1}: (lambda {2}: {4})({3}))({5}, {6})"
        return form(text, python, *own, name, first, second, *given)


class Ratt(Rattus):
    """A context with no `initial` is itself initial."""

    name = "ratt"

    def program(self):
        return super().program(Context(initial=Context()))

    def heads(self, context):
        return super().heads(context) if context.initial else [",", "Maybe"]

    def in_box(self, context):
        return replace(context.boxed(), initial=context)

    def rules(self, type_, context):
        if not context.initial:
            return {self.introduce: 6, self.let: 1, self.branch: 1, self.match: 1}
        rules = {**super().rules(type_, context), **({self.promote: 0.5} if is_stable(type_) else {})}
        if not context.before:
            return rules
        allowed = {rule: weight for rule, weight in rules.items() if rule not in (self.unbox, self.fold, self.count)}
        return {**allowed, self.progress: 1} if is_stable(type_) else allowed

    def introduce(self, type_, context, size):
        if type_[0] == "Box" and context.initial:
            return self.promote(type_, context, size)
        if type_[0] in ("Str", "Later", "->") and context.before:  # none can be made under the tick
            source = self.recursion(("Str", type_), replace(context.before, defining=None), -1)
            return form("head (adv (tail {0}))", "{0}[1]()[0]", source)
        return super().introduce(type_, context, size)

    def operators(self, type_, context):
        """Under the tick there is no lambda, and so no section."""
        every = super().operators(type_, context)
        return [row for row in every if not (context.before and re.search(r"\\|\([.*+<>]|-\)", row[0]))]

    def promote(self, type_, context, size):
        return form("promote {0}", "{0}", self.term(type_, context.initial, size))

    def progress(self, type_, context, size):
        return form("progress {0}", "{0}", self.term(type_, replace(context.before, defining=None), size))

    def unbox(self, type_, context, size):
        return super().unbox(type_, context.initial, size)

    def recursion(self, type_, context, size):
        name, types, given = self.fresh("f"), self.parameter_types(context, size), self.fresh()
        initial = ("Box", ("->", INT, INT)) if size >= 0 and self.maybe() else INT
        first = self.term(initial, context.initial, 0)
        arguments = [self.term(part, context, min(size, 1) - 1) for part in types]
        itself = Term(f"(adv ({name.text} {given.text}))", f"{name.text}({given.text})")
        parameters, inside = self.in_function(itself, types, type_, self.in_box(Context().bind(given, initial)))
        body = self.recursive_body(type_, inside, size)
        if self.maybe():
            self.declarations.append(f"{name.text} : {shown(('->', initial, ('Box', function_type(types, type_))))}")
        self.declarations.append(f"{name.text} {given.text} # {' '.join(p.text for p in parameters)} = {body.text}")
        self.python.append(
            f"{name.text} = " + "".join(f"lambda {p.text}: " for p in (given, *parameters)) + body.python
        )
        return applied(form("unbox ({0} {1})", "{0}({1})", name, first), *arguments)
