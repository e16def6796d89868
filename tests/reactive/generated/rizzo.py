"""The generator for Rizzo."""

from dataclasses import replace
from functools import partial

from tests.reactive.generated import histories
from tests.reactive.generated.streams import Streams
from tests.reactive.generated.terms import BOOL, INT, Context, Program, Term, form, shown, word

CHANNELS = {"x": INT, "on": BOOL, "event": INT}
FAMILY = "made"
_SYNC = "(\\s -> case s of {{ Fst {0} -> {2}; Snd {1} -> {3}; Both {0} {1} -> {4} }}) |> sync {5} {6}"
_TREES = """data Tree = Leaf Int | Live (Sig Tree)
raised k (Leaf n) = Leaf (n + k)
raised k (Live s) = Live (map (raised k) s)
value (Leaf n) = n
value (Live s) = value (head s)"""


class Rizzo(Streams):
    stream = "Sig"

    def program(self):
        context = Context()
        for name, type_ in CHANNELS.items():
            context = context.bind(word(name), ("Chan", type_))
        header = "(" + ", ".join(f"{name} : {shown(type_)}" for name, type_ in CHANNELS.items()) + ")"
        return Program(self.source("rizzo", header, list(self.lines(context))), partial(histories.outputs, self.python))

    def heads(self, context):
        return ["Sig", "Sig", "Later", "Next", "->", ",", "Maybe"]

    def parameter_types(self, context, size):
        return [*super().parameter_types(context, size), ("Chan", INT)]

    def in_local_function(self, context):
        return replace(context, defining=None, callable=None)

    def rules(self, type_, context):
        rules = {**super().rules(type_, context), self.head: 0.7, self.recur: 12}
        return {**rules, self.through_a_signal: 2} if type_ == ("Sig", INT) else rules

    def through_a_signal(self, type_, context, size):
        """A tree with a signal in it is rebuilt by recursion under `map`, and read by recursion under `head`."""
        if _TREES not in self.declarations:
            self.declarations.append(_TREES)
        text = "let {0} = {1} in let t = raised {2} (Live (map Leaf {0})) in map (\\_ -> value t) {0}"
        return form(text, "raised({2}, {1})", self.fresh(), self.term(type_, context, size), self.term(INT, context, 0))

    def head(self, type_, context, size):
        return form("head {0}", "{0}[0]", self.term(("Sig", type_), context, size))

    def introduce(self, type_, context, size):
        if type_[0] == "Sig":
            return (self.cons if size >= 0 and self.maybe() else self.recursion)(type_, context, size)
        if type_[0] == "Later":
            return self.later(type_[1], context, size)
        if type_[0] == "Chan" and self.lowerable:  # it makes no channel, but passes on those of the node
            return self.atom(type_, context, size)
        if type_[0] == "Chan":
            return Term(f'(chan "{FAMILY}" : Chan Int)', "never")
        if type_[0] == "Next" and size >= 0 and self.maybe():
            function = self.term(("Next", ("->", INT, type_[1])), context, size)
            return form("{0} <*> {1}", "lambda: {0}()({1}())", function, self.term(("Next", INT), context, size))
        if type_[0] == "Next":
            return form("delay {0}", "lambda: {0}", self.term(type_[1], _guarded(context), size))
        return super().introduce(type_, context, size)

    def cons(self, type_, context, size, rest=None):
        return form(
            "{0} :: {1}",
            "signal({0}, {1})",
            self.element(type_[1], context, size),
            self.mapped(type_, context, size, rest),
        )

    def later(self, type_, context, size):
        if size < 0 and type_ == INT and self.maybe(0.8):
            return form("wait {0}", "{0}", self.term(("Chan", INT), context, 0))
        if size < 0 and type_ == INT and not self.lowerable and self.maybe():
            return Term("((\\_ -> 1) |> wait (timer 50))", "never")
        if size < 0:
            return Term(f"(never : Later {shown(type_)})", "never")
        if self.maybe(0.3):
            return form("watch {0}", "watch({0})", self.recursion(("Sig", ("Maybe", type_)), context, size - 1))
        if self.maybe(0.3):
            function = self.term(("Next", ("->", INT, type_)), context, size)
            return form("{0} <@> {1}", "mapped({0}, {1})", function, self.term(("Later", INT), context, size))
        return self.mapped(type_, context, size)

    def clock(self, context, size):
        """A delayed value, and the type of what it brings."""
        type_ = self.one_of([("Later", INT), *(atom.type for atom in context.atoms if atom.type[0] == "Later")])
        if self.maybe(0.2):
            return self.later(INT, replace(context, defining=None), min(size, 0)), INT
        return self.term(type_, replace(context, defining=None), min(size, 1)), type_[1]

    def mapped(self, type_, context, size, rule=None):
        rule, inside, a, b = rule or self.term, _guarded(context), self.fresh(), self.fresh()
        first, brings = self.clock(context, size)
        if size < 0 or self.maybe(0.6):
            python = "mapped(lambda: lambda {0}: {1}, {2})"
            text = self.chance.choice(["(\\{0} -> {1}) |> {2}", "let on{0} {0} = {1} in on{0} |> {2}"])
            return form(text, python, a, rule(type_, inside.bind(a, brings), size), first)
        second, other = self.clock(context, size)
        arms = [
            rule(type_, inside.bind(a, brings), size - 1),
            self.term(type_, inside.bind(b, other), 1 if rule != self.term else size),
            rule(type_, inside.bind(a, brings).bind(b, other), size - 1),
        ]
        return form(
            _SYNC, "sync({5}, {6}, lambda {0}: {2}, lambda {1}: {3}, lambda {0}, {1}: {4})", a, b, *arms, first, second
        )


def _guarded(context):
    return replace(context, defining=None, callable=context.defining or context.callable)
