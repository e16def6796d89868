"""The generator for RT-FRP. Each rule gives the text of a signal, and its tree for `rewriting`."""

from functools import partial
from typing import NamedTuple

from tests.reactive.generated import rewriting
from tests.reactive.generated.plain import Plain
from tests.reactive.generated.streams import HEADER
from tests.reactive.generated.terms import (
    BOOL,
    INPUTS,
    INT,
    MAP,
    MAYBE,
    REAL,
    SHAPE,
    TEXT,
    Context,
    Program,
    Term,
    form,
)


class Scope(NamedTuple):
    now: tuple = ()  # the names and types of what may be read now
    pending: tuple = ()  # what may be read only for the next step
    labels: tuple = ()  # the continuations for which this is a tail position
    parameter: bool = False  # whether `given` is in scope

    def bind(self, name, type_):
        return self._replace(now=(*self.now, (name, type_)))

    def inner(self):
        return self._replace(labels=())

    def for_next_step(self):
        return Scope((*self.now, *self.pending), parameter=self.parameter)

    def context(self):
        context = Context()
        for name, type_ in self.now:
            context = context.bind(Term(name, f"{name}()"), type_)
        return context


class RealTime(Plain):
    def program(self):
        self._defined = []
        for _ in range(self.chance.randint(0, 2)):
            name, (text, tree) = self.fresh("s").text, self.signal(INT, Scope(parameter=True), 2)
            self.declarations.append(f"signal {name} given = {text}")
            self._defined.append((name, tree))
        scope, lines, trees = Scope(tuple(INPUTS.items())), [], {}
        for is_output in [False] * self.chance.randint(0, 1) + [True]:
            name, type_ = self.fresh("y" if is_output else "v").text, INT if is_output else self._data()
            text, trees[name] = self.signal(type_, scope, 3 if is_output else 2)
            lines.append(f"  {'output' if is_output else 'let'} {name} = {text}")
            scope = scope.bind(name, type_)
        return Program(self.source("rtfrp", HEADER, lines), partial(rewriting.outputs, trees))

    def _data(self):
        wider = [SHAPE, ("Two", INT, SHAPE), *([] if self.lowerable else [REAL, TEXT, MAP])]
        return self.chance.choice([INT, INT, INT, BOOL, MAYBE, (",", INT, BOOL), *wider])

    def signal(self, type_, scope, size):
        rules = {self.ext: 2, **({self.given: 2} if scope.parameter and type_ == INT else {})}
        if type_ == INT:
            rules |= {self.time: 0.3, self.counter: 1, **({self.copy: 1} if self._defined and size > 0 else {})}
        if size > 0:
            rules |= {self.delay: 2, self.let_signal: 4, self.switch: 2, self.modes: 2}
        if scope.labels and size >= 0:
            rules[self.until] = 15
        (rule,) = self.chance.choices(list(rules), list(rules.values()))
        return rule(type_, scope, size - 1)

    def ext(self, type_, scope, size):
        term = self.term(type_, scope.context(), self.chance.choice([0, 1, 1]))
        return f"(ext {term.text})", rewriting.Ext(term.python)

    def time(self, type_, scope, size):
        return "(let signal t = time in ext (floor t))", rewriting.Ext("time")

    def given(self, type_, scope, size):
        return "given", rewriting.Parameter()

    def counter(self, type_, scope, size):
        """State that shows at once whether it was restarted."""
        name, first = self.fresh().text, self.term(INT, scope.context(), 0)
        delay = rewriting.Delay(rewriting.Ext(first.python), rewriting.Ext(f"{name}() + 1"))
        text = f"(let signal {name} = delay {first.text} (ext ({name} + 1)) in {name})"
        return text, rewriting.LetSignal(name, delay, rewriting.Ext(f"{name}()"))

    def copy(self, type_, scope, size):
        (name, body), (text, argument) = self.chance.choice(self._defined), self.signal(INT, scope.inner(), size)
        return f"({name} {text})", rewriting.Copy(body, argument)

    def delay(self, type_, scope, size):
        first, (text, tree) = self.term(type_, scope.context(), 0), self.signal(type_, scope.for_next_step(), size)
        return f"(delay {first.text} {text})", rewriting.Delay(rewriting.Ext(first.python), tree)

    def let_signal(self, type_, scope, size):
        name, bound = self.fresh().text, self._data()
        waiting = scope._replace(pending=(*scope.pending, (name, bound)))
        if scope.pending and self.maybe(0.4):  # it reads what is pending, and so is pending itself
            own, inside = scope.for_next_step()._replace(pending=((name, bound),)), waiting
        else:
            own, inside = waiting.inner(), scope.bind(name, bound)
        (text, tree), (body_text, body) = self.signal(bound, own, size), self.signal(type_, inside, size)
        return f"(let signal {name} = {text} in {body_text})", rewriting.LetSignal(name, tree, body)

    def event(self, scope, size):
        """Most happen now and then."""
        scope = scope.for_next_step()
        if self.maybe(0.3):
            return self.signal(MAYBE, scope, size)
        name, (text, tree) = self.fresh().text, self.signal(INT, scope, min(size, 1))
        test = form(
            "if {0} mod 3 == 2 then Just {0} else Nothing", "({0},) if {0} % 3 == 2 else ()", Term(name, name + "()")
        )
        return f"(let signal {name} = {text} in ext {test.text})", rewriting.LetSignal(
            name, tree, rewriting.Ext(test.python)
        )

    def mode(self, type_, scope, size):
        name = self.fresh().text
        text, tree = self.signal(type_, scope.bind(name, INT), size)
        return text, rewriting.Mode(name, tree)

    def switch(self, type_, scope, size):
        (first_text, first), (event_text, event) = self.signal(type_, scope.inner(), size), self.event(scope, size)
        text, mode = self.mode(type_, scope.inner(), size)
        return f"({first_text} switch on {mode.parameter} = {event_text} in {text})", rewriting.Switch(
            first, event, mode
        )

    def modes(self, type_, scope, size):
        labels = [self.fresh("k").text for _ in range(self.chance.randint(1, 2))]
        inside = scope._replace(labels=(*scope.labels, *labels))
        modes = {label: self.mode(type_, inside, size) for label in labels}
        listed = "; ".join(f"{label} {mode.parameter} = {text}" for label, (text, mode) in modes.items())
        text, body = self.signal(type_, inside, size)
        trees = {label: mode for label, (_, mode) in modes.items()}
        return f"(let continue {{ {listed} }} in {text})", rewriting.Continue(trees, body)

    def until(self, type_, scope, size):
        text, tree = self.signal(type_, scope.inner(), size)
        exits = [(*self.event(scope, size), self.chance.choice(scope.labels)) for _ in range(self.chance.randint(1, 2))]
        listed = "; ".join(f"{event} => {label}" for event, _, label in exits)
        return f"({text} until {{ {listed} }})", rewriting.Until(tree, [exit[1:] for exit in exits])
