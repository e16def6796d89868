"""Carries knowledge and messages between the director's problem and a view of it that engines work on."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.verify.portfolio.messages import Knowledge, Link, Message, Proved, Refuted, Stuck, Task
from lustre_py.verify.preprocess.simplify import Simplified
from lustre_py.verify.preprocess.view import View
from lustre_py.verify.smt.terms import Term


class _Lowering:
    """The director's lemmas only grow, so each is lowered once."""

    def __init__(self, view: View) -> None:
        self._view, self._seen = view, 0
        self._lemmas: tuple[Term, ...] = ()

    def __call__(self, known: Knowledge) -> tuple[Term, ...]:
        self._lemmas += self._view.lowered(known.lemmas[self._seen :])
        self._seen = len(known.lemmas)
        return self._lemmas


class AbstractLink(Link):
    """Lets an engine work on an abstraction of some properties. Only its proofs get out."""

    def __init__(self, outer: Link, view: View, properties: list[int]) -> None:
        def send(message: Message) -> None:
            if isinstance(message, Proved):
                outer.send(Proved([properties[n] for n in message.properties], message.k, view.lifted(message.lemmas)))

        super().__init__(Task(view.problem, outer.solver_name, Knowledge(())), send)
        self.embedded = outer.embedded
        self.group, self._outer, self._properties, self._lowered = outer.group, outer, properties, _Lowering(view)

    def knowledge(self, wait: bool = False) -> Knowledge:
        known = self._outer.knowledge(wait)
        undecided = set(known.undecided)
        own = tuple(n for n, number in enumerate(self._properties) if number in undecided)
        return Knowledge(own, lemmas=self._lowered(known))


class Translation:
    def __init__(self, simplified: Simplified) -> None:
        self.simplified, self.view, self._lowered = simplified, simplified.view, _Lowering(simplified.view)

    def inwards(self, known: Knowledge) -> Knowledge:
        return replace(known, lemmas=self._lowered(known))

    def outwards(self, message: Message) -> Message:
        if isinstance(message, Proved):
            return Proved(
                message.properties,
                message.k,
                self.simplified.lemmas + self.view.lifted(message.lemmas),
                message.bounds and (),
            )
        if isinstance(message, Refuted):
            return replace(message, inputs=self.simplified.completed(message.inputs))
        if isinstance(message, Stuck):
            state = self.simplified.whole_state(message.state)
            return Stuck(message.properties, state, list(self.simplified.completed(message.inputs, state)))
        return message
