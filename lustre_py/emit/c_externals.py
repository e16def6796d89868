"""External code in emitted C: functions of <math.h>, and those that the user supplies.

An imported node can be supplied in two ways. As one plain function, which all its instances share and nothing
resets. Or, if the user defines a macro as the type of an instance's state, as a reset and a step function on it.
"""

from __future__ import annotations

from itertools import count

from lustre_py.emit.c_terms import Identifiers, c_type, comment_text, literal
from lustre_py.flat.circuit import Circuit, Kind, Op
from lustre_py.flat.maths import HAVE_ONE_RIGHT_RESULT
from lustre_py.flat.recursion import refuse_recursion
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import StepFunction
from lustre_py.sim.externs import maths_function

_EITHER_FORM = """/* Node {node}. Define {macro} as a type, and each of its instances keeps one in the state,
 * which a restart resets. Otherwise they all share one function, and nothing is reset. */
#ifdef {macro}
extern void {reset}({macro} *);
extern void {step}({macro} *, {parameters});
#else
extern void {plain}({parameters});
#endif
"""
_VARIANT = """/* Function {function}. Define this macro as a name, to give it code of its own. */
#ifndef {own}
#define {own} {shared}
#endif
extern void {own}({parameters});
"""


def _called_as(maths: str) -> str:
    return maths if maths.removesuffix("f") in HAVE_ONE_RIGHT_RESULT else f"lsim_libm_{maths}"


class Externals:
    """`field` names fields of the state struct."""

    def __init__(self, step: StepFunction, circuit: Circuit, prefix: str, field: Identifiers) -> None:
        self.circuit, self.prefix = circuit, prefix
        refuse_recursion(circuit)
        calls = {op.extern.site: op for op in circuit.ops if op.kind == Kind.CALL}
        self._calls = list(calls.values())
        self._supplied = [call for call in self._calls if not maths_function(circuit, call)]
        self.use_maths = len(self._supplied) < len(self._calls)
        self._handles = {
            call.extern.site: field(f"{call.extern.name}_instance")
            for call in self._supplied
            if self._can_restart(call)
        }
        # The user's function has a pointer for each result, also for those that the circuit has dropped.
        self._result_types: dict[int, dict[int, str]] = {}
        for op in step.circuit.ops:
            if op.kind == Kind.CALL:
                self._result_types.setdefault(op.extern.site, {})[op.extern.output] = c_type(op.sort)
        self._spellings: dict[tuple[str, tuple[str, ...]], str] = {}
        functions = dict.fromkeys((call.extern.name, self._shape(call)) for call in self._supplied)
        # `f` and `f'` are spelt alike in C, and the one that needs no change keeps its name.
        for name, shape in sorted(functions, key=lambda function: Identifiers()(function[0]) != function[0]):
            plain = Identifiers()(name)
            spellings = (f"{plain}_{number}" if number > 1 else plain for number in count(1))
            self._spellings[name, shape] = next(one for one in spellings if one not in self._spellings.values())
        self._variants: dict[str, dict[int, int]] = {}  # by the C name of a function: a number for each, from 1
        for call in self._supplied:
            if call.extern.pure:
                numbers = self._variants.setdefault(self._name("extern", call), {})
                numbers.setdefault(call.extern.variant, len(numbers) + 1)

    def _can_restart(self, call: Op) -> bool:
        return self.circuit.ops[call.args[1]] != Op(Kind.CONST, BOOL, (), False)

    def _name(self, role: str, call: Op) -> str:
        """The C name of an external function. Static variants share one, unless their types differ."""
        return f"{self.prefix}_{role}_{self._spellings[call.extern.name, self._shape(call)]}"

    def _function(self, call: Op) -> str:
        """What to call. Where static variants have one C name, each goes through a macro that defaults to it."""
        shared = self._name("extern", call)
        numbers = self._variants.get(shared, {})
        if len(numbers) < 2 or not call.extern.pure:
            return shared
        return self._name(f"VARIANT{numbers[call.extern.variant]}", call)

    def _shape(self, call: Op) -> tuple[str, ...]:
        inputs = [c_type(self.circuit.ops[ref].sort) for ref in call.call_arguments]
        return (*inputs, *(f"{type_} *" for type_ in self._results(call)))

    def _results(self, call: Op) -> list[str]:
        return [type_ for _, type_ in sorted(self._result_types[call.extern.site].items())]

    def function_names(self) -> list[str]:
        names = [maths.__name__ for call in self._calls if (maths := maths_function(self.circuit, call))]
        roles = ("extern", "INSTANCE", "instance_reset", "instance_step")
        names += map(self._function, self._supplied)
        return names + [self._name(role, call) for call in self._supplied for role in roles]

    def maths_pointers(self) -> dict[str, str]:
        """By name. A compiler computes `cbrt(27.0)` and `pow(x, 2.0)` by itself, to other bits than the library's."""
        found = {}
        for call in self._calls:
            if (maths := maths_function(self.circuit, call)) and (name := _called_as(maths.__name__)) != maths.__name__:
                real = c_type(call.sort)
                parameters = ", ".join([real] * len(call.call_arguments))
                found[name] = f"static {real} (*const volatile {name})({parameters}) = {maths.__name__};"
        return found

    def declarations(self) -> list[str]:
        found = {}
        for call in self._supplied:
            plain, parameters = self._name("extern", call), ", ".join(self._shape(call))
            found[plain] = f"extern void {plain}({parameters});\n"
            if (own := self._function(call)) != plain:
                function = comment_text(call.extern.name + call.extern.statics)
                found[own] = _VARIANT.format(function=function, own=own, shared=plain, parameters=parameters)
            if call.extern.site in self._handles:
                found[plain] = _EITHER_FORM.format(
                    node=comment_text(call.extern.name),
                    macro=self._name("INSTANCE", call),
                    reset=self._name("instance_reset", call),
                    step=self._name("instance_step", call),
                    plain=plain,
                    parameters=parameters,
                )
        return list(found.values())

    def _instances(self) -> list[tuple[Op, str]]:
        return [(call, self._handles[call.extern.site]) for call in self._supplied if call.extern.site in self._handles]

    def state_fields(self) -> list[str]:
        lines = []
        for call, handle in self._instances():
            macro = self._name("INSTANCE", call)
            lines += [f"#ifdef {macro}", f"{macro} {handle};", "#endif"]
        return lines

    def resets(self) -> list[str]:
        lines = []
        for call, handle in self._instances():
            reset = f"{self._name('instance_reset', call)}(&state->{handle});"
            lines += [f"#ifdef {self._name('INSTANCE', call)}", reset, "#endif"]
        return lines

    def call(self, op: Op, args: list[str], results: dict[int, list[str]], local: Identifiers, lines: list[str]) -> str:
        """One result, as an expression. The first one asked of a site adds the call to `lines` and to `results`."""
        (ticks, fresh, *arguments), site = args, op.extern.site
        if maths := maths_function(self.circuit, op):
            lines += [f"(void){fresh};"] if self._can_restart(op) else []
            sorts = [self.circuit.ops[ref].sort for ref in op.call_arguments]
            arguments = [a if sort is op.sort else f"({c_type(op.sort)}){a}" for a, sort in zip(arguments, sorts)]
            return f"({ticks} ? {_called_as(maths.__name__)}({', '.join(arguments)}) : {literal(op.sort, 0)})"
        if site not in results:
            types = self._results(op)
            results[site] = [local(f"{op.extern.name}_result") for _ in types]
            lines += [f"{type_} {result} = 0;" for type_, result in zip(types, results[site])]
            passed = ", ".join(arguments + [f"&{result}" for result in results[site]])
            plain = f"if ({ticks}) {self._function(op)}({passed});"
            if site in self._handles:
                handle = f"&state->{self._handles[site]}"
                lines += [
                    f"#ifdef {self._name('INSTANCE', op)}",
                    f"if ({fresh}) {self._name('instance_reset', op)}({handle});",
                    f"if ({ticks}) {self._name('instance_step', op)}({handle}, {passed});",
                    "#else",
                    f"(void){fresh};",
                    plain,
                    "#endif",
                ]
            else:
                lines.append(plain)
        return results[site][op.extern.output]
