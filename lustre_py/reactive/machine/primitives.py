"""The Python for each primitive. It calls the functions of `values`, and those of the machine."""

from __future__ import annotations

from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import Sort
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import TO_SINGLE

SCALARS = (types.INT, types.REAL, types.BOOL)
_GENERAL = {
    **{operator: f"{{}} {operator} {{}}" for operator in ("+", "-", "<", "<=", ">", ">=")},
    "*": "multiply({}, {})",
    "/": "divide({}, {})",
    "div": "divide({}, {})",
    "mod": "remainder({}, {})",
    "==": "equal({}, {})",
    "/=": "equal({}, {}) ^ True",
    "&&": "{} & {}",
    "||": "{} | {}",
    "not": "{} ^ True",
    "(-)": "-{}",
    "abs": "abs({})",
    "min": "least({}, {})",
    "max": "greatest({}, {})",
    "real": "real({})",
    "floor": "floor({})",
    TO_SINGLE: "single({})",
    "fst": "{}[0]",
    "snd": "{}[1]",
    "<*>": "partial(apply_next, {}, {})",
    "<@>": "Mapped({}, {})",
    "never": "NEVER",
    "chan": "channel({}, {site})",
    "rizzo'every": "every({}, {})",
    "wait": "{}",  # a channel is the delayed value that waits for it
    "watch": "Watch({})",
    "sync": "Either({}, {})",
}
_ON_STREAMS = {
    types.STREAM: {"head": "{}[1]", "tail": "{}[2]"},
    types.SIGNAL: {"head": "{}.value", "tail": "Tail({})"},
}
_PYTHON = {"*": "{} * {}", "/": "{} / {}", "div": "{} // {}", "mod": "{} % {}", "==": "{} == {}", "/=": "{} != {}"}


def template_of(term: terms.Primitive, exact: bool, truncating: bool, real: Sort) -> str:
    name = term.name
    operand = types.head_of(types.arguments_of(term.type)[0]) if term.type and term.operands else None
    if operand in _ON_STREAMS and name in _ON_STREAMS[operand]:
        return _ON_STREAMS[operand][name]
    is_double = operand is types.REAL and not exact
    constants = [part.value if isinstance(part, terms.Literal) else None for part in term.operands]
    by_a_constant = name in ("/", "div", "mod") and rounded(real, constants[1] or 0) > 0
    python_is_right = {
        "*": is_double or any(constants),
        "/": is_double and by_a_constant,
        **dict.fromkeys(("div", "mod"), by_a_constant and not truncating),
        **dict.fromkeys(("==", "/="), operand in SCALARS),
    }
    template = _PYTHON[name] if python_is_right.get(name) else _GENERAL[name]
    rounds = real is Sort.FLOAT32 and not exact and name in ("+", "-", "*", "/") and operand is not types.INT
    return f"narrow({template})" if rounds else template
