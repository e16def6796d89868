"""The source of a module: its constants, the support that it calls, and the functions of its nodes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lustre_py.emit import c_guards
from lustre_py.emit.module import remarks
from lustre_py.emit.module.code import ATOM, indented, number, text_of
from lustre_py.emit.module.declarations import INT64, Declarations
from lustre_py.emit.module.expressions import Expressions, limit_name
from lustre_py.emit.module.functions import Function
from lustre_py.flat.circuit import Scalar
from lustre_py.objects import terms
from lustre_py.objects.interface import NO_CONTRACTION, default_of
from lustre_py.objects.language import Expr, Literal, Machine, Named, Place, Variable
from lustre_py.objects.ranges.analysis import slot_of
from lustre_py.objects.types import INT, Array, Basic, leaves


class Source:
    def __init__(
        self, declared: Declarations, functions: Mapping[Machine, Function], defaults: Mapping[str, Scalar]
    ) -> None:
        self.declared, self.functions, self.defaults = declared, functions, defaults
        self.program, self.prefix = declared.program, declared.prefix
        self.constant = Expressions(declared, lambda table: (declared.constants[table], False), "")

    def text(self, head: list[str]) -> str:
        bodies: list[list[str]] = []
        for machine, function in self.functions.items():
            if machine.is_imported:
                continue
            step = function.step()
            bodies += [function.reset()] if machine.has_state or machine is self.program.main else []
            about = [
                f"{remarks.location(machine.span)}: {machine.name}{machine.statics[:60]}",
                remarks.above(machine.span),
            ]
            bodies.append([*remarks.comment("\n".join(about)), *step])
        codes = [function.code for function in self.functions.values()]
        defaults = self._default_calibration()
        constants = self._constants({constant for code in codes for constant in code.constants})
        functions = {name: text for code in codes for name, text in code.functions.items()}
        limits = sorted({limit for code in codes for limit in code.limits})
        reals = self.declared.reals
        return text_of(
            [
                head,
                [
                    f'#include "{self.prefix}.h"',
                    *(["#include <math.h>"] if any(code.needs_maths for code in codes) else []),
                ],
                (c_guards.strict_arithmetic(reals) + NO_CONTRACTION).splitlines() if reals else [],
                [f"#define {limit_name(limit)} INT64_C({limit:#x})" for limit in limits],
                *(functions[name].splitlines() for name in sorted(functions)),
                constants,
                defaults,
                *bodies,
            ]
        )

    def _constants(self, used: set[Named | Variable]) -> list[str]:
        """From the last one back, since each may use those before it."""
        found: list[list[str]] = []
        self.constant.constants |= used
        listed = sorted(self.declared.constants.items(), key=lambda pair: isinstance(pair[0], Variable))
        for constant, name in reversed(listed):
            if constant not in self.constant.constants:
                continue
            said = [remarks.above(constant.span), remarks.beside(constant.span)] if constant.span else []
            if isinstance(constant, Variable):
                cells = self._initialiser(terms.place(constant), iter(constant.cells))
                line = f"static const {self.declared.declaration(constant.type, constant, name)} = {cells};"
            else:
                value = terms.known(constant)
                code = (
                    number(int(value), INT64)
                    if constant.type == INT and value is not None
                    else self.constant.value(constant.value)
                )
                line = f"#define {name} {code.text if code.top == ATOM else f'({code.text})'}"
                said += [constant.span.text] if constant.type == INT and _is_worth_quoting(constant) else []
            found.append(remarks.with_remark(line, "\n".join(filter(None, said))))
        return [line for lines in reversed(found) for line in lines]

    def _initialiser(self, place: Place, cells: Iterator[Expr]) -> str:
        if isinstance(place.type, Basic):
            return self.constant.into(next(cells), slot_of(place)).text
        steps = range(place.type.size) if isinstance(place.type, Array) else getattr(place.type, "fields", ())
        return "{" + ", ".join(self._initialiser(terms.within(place, [step]), cells) for step in steps) + "}"

    def _default_calibration(self) -> list[str]:
        lines = []
        for terminal in self.program.calibration:
            scalars = zip(leaves(terminal.variable.type), terminal.signals)
            cells: list[Expr] = [Literal(leaf, default_of(signal, self.defaults)) for (_, leaf), signal in scalars]
            is_given = terminal.signals[0].name in self.defaults
            about = terminal.variable.name + ("" if is_given else ", which has no value in the model")
            lines += remarks.with_remark(self._initialiser(terms.place(terminal.variable), iter(cells)) + ",", about)
        start = f"const {self.prefix}_calibration {self.prefix}_default_calibration = {{"
        return [start, *indented(lines), "};"] if lines else []


def _is_worth_quoting(constant: Named) -> bool:
    """Its definition says more than its value, as a duration or a formula does."""
    return not constant.span.text.rstrip("; ").endswith(f" {terms.known(constant)}") and "=" in constant.span.text
