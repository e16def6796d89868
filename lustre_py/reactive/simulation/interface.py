"""The flows and claims of a `.frp` node, by the names that traces and users give them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from lustre_py.errors import InputError
from lustre_py.flat.step import Signal
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening.slicing import sliced
from lustre_py.reactive.runner import channel_of
from lustre_py.reactive.terms import Line, LineKind, Literal
from lustre_py.traces.patterns import matching_names

T = TypeVar("T")
CLAIM_KINDS = {LineKind.ASSUME: "assertion", LineKind.CHECK: "property"}
STEPS_AT_ONCE = 8192  # between these, garbage is collected; each stretch pays for starting a thread
_LIKE_A_CHANNEL = re.compile(r".*#\s*-?\d+(\.%\d+)*", re.DOTALL)


class Interface:
    def __init__(self, executable: Executable) -> None:
        self.executable, self.name = executable, executable.node.name
        self.inputs = [signal for shape in executable.inputs for signal in shape.signals]
        self.outputs = [signal for line in self.lines(LineKind.OUTPUT) for signal in executable.flows[line].signals]
        ports = {line.binder.name for line in self.lines(LineKind.OUTPUT)}
        ports |= {port.binder.name for port in executable.node.inputs}
        # Of the lines with one name, a port keeps it, or else the last `let`.
        lets = {line.binder.name: line for line in self.lines(LineKind.LET) if line.binder.name not in ports}
        self._lets = {signal: line for line in lets.values() for signal in executable.flows[line].signals}
        self.all_flows = [*self.inputs, *self.outputs, *self._lets]
        literals = (term.value for term in executable.all_terms() if isinstance(term, Literal))
        self.constants: list[Any] = list(dict.fromkeys(literals))  # worth trying as inputs

    @cached_property
    def assumptions(self) -> Interface:
        """They alone, so that they can judge inputs on which the rest would fault. Needs room for deep recursion."""
        return Interface(self.executable.variant(sliced(self.executable.node, self.lines(LineKind.ASSUME))))

    def lines(self, *kinds: LineKind) -> list[Line]:
        return [line for line in self.executable.flows if line.kind in kinds]

    def deeply(self, work: Callable[[], T]) -> T:
        return with_deep_stack(work, self.executable.node.span)

    def shown(self, patterns: Sequence[str], channels: Sequence[Signal] = ()) -> list[Signal]:
        """Without patterns, the inputs and the outputs."""
        ports = [*self.inputs, *channels, *self.outputs]
        flows = {signal.name: signal for signal in [*ports, *self._lets]}
        return (
            [flows[name] for name in matching_names(list(flows), patterns, [p.name for p in ports])]
            if patterns
            else ports
        )

    def lets_among(self, signals: Iterable[Signal]) -> list[Line]:
        return list(dict.fromkeys(self._lets[signal] for signal in signals if signal in self._lets))

    def channels_among(self, titles: Iterable[str], file: str = "") -> list[Signal]:
        """The flows of the run-time channels that these titles name. Other titles are passed over."""
        found: list[Signal] = []
        for title in dict.fromkeys(titles) if self.executable.is_asynchronous else ():
            if _LIKE_A_CHANNEL.fullmatch(title):
                shape = self.executable.channel(channel_of(title))
                names = [signal.name for signal in shape.signals] if shape else []
                if not shape or title not in names:
                    hint = '`chan "field"` makes field#1, field#2, ...'
                    message = f"`{self.name}` can make no channel with a flow `{title}`"
                    raise InputError(
                        f"{file}: {message}" if file else message,
                        help=f"give its parts: {', '.join(names)}" if names else hint,
                    )
                found += shape.signals
        return list(dict.fromkeys(found))
