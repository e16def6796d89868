"""A tree as Lustre text. Each statement of a node and each item of a contract has its own line."""

from tests.differential.programs import tree

_PRELUDE = "type colour = enum { R, G, B };\ntype pair = struct { a: int; b: bool };\n"
_SPELLINGS = {
    "implicit cast": "{}",
    "not": "not {}",
    "negate": "- {}",
    "!": "! {}",
    "if": "if {} then {} else {}",
    "floor": "floor({})",
    "pair": "pair {{ a = {}; b = {} }}",
    ".a": "{}.a",
    ".b": "{}.b",
    "with a": "{}{{a := {}}}",
    "array": "[{}, {}, {}]",
    "repeat": "{}^3",
    "index": "{}[{}]",
    "with cell": "{}[{} := {}]",
    "bits": "int({}[{}:{}])",
    "shift in": "{}[1..2] | [{}]",
}


def text_of(program):
    constants = "".join(f"{item_text(constant)}\n" for constant in program.constants)
    return _PRELUDE + constants + "".join(map(node_text, program.nodes))


def node_text(node):
    static = f"<<const {node.static.name}: int>>" if node.static else f"<<{tree.GENERIC}>>" * node.is_generic
    inputs, outputs = ("; ".join(map(_declaration, side)) for side in (node.inputs, node.outputs))
    contract = list(map(item_text, node.contract))
    imported = " imported" * (node.body is None and node.kind != "contract")
    lines = [f"{node.kind}{imported} {node.name}{static}({inputs}) returns ({outputs});"]
    if node.kind == "contract":
        lines += ["let", *contract, "tel"]
    elif contract:
        lines += ["(*@contract", *contract, "*)"]
    if node.body is not None:
        lines += [f"var {_declaration(variable)};" for variable in node.locals]
        lines += ["let", *map(item_text, node.body), "tel"]
    return "\n".join(lines) + "\n"


def _type(variable):
    match variable.constraint:
        case tree.Subrange(low, high):
            return f"subrange [{low}, {high}] of int"
        case tree.Refinement(name, predicate):
            return f"subtype {{ {name}: {variable.type} | {expression_text(predicate)} }}"
    return variable.type


def _declaration(variable):
    clock = f" when {_link(variable.clock[-1])}" if variable.clock else ""
    return f"{'const ' * variable.constant}{variable.name}: {_type(variable)}{clock}"


def _link(link):
    name, case = link
    return name if case is True else f"not {name}" if case is False else f"{case}({name})"


def _items(items):
    return " ".join(map(item_text, items))


def item_text(item):
    text = expression_text
    match item:
        case tree.Equation(name, tree.Cells(index, _, cell)):
            return f"{name}[{index}] = {text(cell)};"
        case tree.Equation(name, value):
            return f"{name} = {text(value)};"
        case tree.LastEquation(name, first):
            return f"last {name} = {text(first)};"
        case tree.Claim(kind, label, condition):
            return f'{kind} "{label}" {text(condition)};' if label else f"{kind} {text(condition)};"
        case tree.IfBlock(name, condition, then, otherwise):
            rest = f" else {name} = {text(otherwise)};" if otherwise else ""
            return f"if {text(condition)} then {name} = {text(then)};{rest} fi"
        case tree.Reset(_, body, condition):
            return f"reset {_items(body)} every {text(condition)};"
        case tree.Switch(_, subject, if_true, if_false, lazy=True):
            return f"when {text(subject)} then {_items(if_true)} else {_items(if_false)} end"
        case tree.Switch(_, subject, if_true, if_false):
            return f"switch {text(subject)} | true do {_items(if_true)} | false do {_items(if_false)} end;"
        case tree.Automaton(_, states):
            return f"automaton {' '.join(_state(number, state) for number, state in enumerate(states))} end;"
        case tree.Definition(variable, value):
            return f"{'var ' * (not variable.constant)}{_declaration(variable)}{f' = {text(value)}' if value else ''};"
        case tree.Mode(name, claims):
            return f"mode {name} ({_items(claims)});"
        case tree.Import(contract, arguments, result):
            return f"import {contract}({', '.join(map(text, arguments))}) returns ({result});"
    raise TypeError(item)


def _state(number, state):
    parameter = f"({_declaration(state.parameter)})" if state.parameter else ""
    exits = (("unless", state.unless), ("until", state.until))
    transitions = "".join(f" {word} {' | '.join(map(_transition, listed))}" for word, listed in exits if listed)
    return f"state S{number}{parameter} do {_items(state.body)}{transitions}"


def _transition(transition):
    argument = f"({expression_text(transition.argument)})" if transition.argument else ""
    entry = "then" if transition.afresh else "continue"
    return f"{expression_text(transition.condition)} {entry} S{transition.target}{argument}"


def _literal(value, type_):
    if type_ in tree.MACHINE_TYPES:
        return f"({type_}({value}))"
    written = str(value).lower() if type_ == "bool" else str(float(value) if type_ in tree.REALS else value)
    return f"({written})" if written.startswith("-") else written


def expression_text(expression):
    """All that is not atomic stands in parentheses."""
    match expression:
        case tree.Literal(value, type_, firm=True):
            return f"({type_}({_literal(value, type_)}))"
        case tree.Literal(value, type_):
            return _literal(value, type_)
        case tree.Name(name):
            return name
        case tree.Constant(value, _, clock, bare):
            return expression_text(value if bare else tree.sampled(value, clock))
    return f"({_unparenthesised(expression)})"


def _unparenthesised(expression):
    text = expression_text
    match expression:
        case tree.Last(name):
            return f"last {name}"
        case tree.Operation("cast", [operand], type_):
            return f"{type_}({text(operand)})"
        case tree.Operation(operator, operands):
            return _SPELLINGS.get(operator, f"{{}} {operator} {{}}").format(*map(text, operands))
        case tree.When(operand, link):
            return f"{text(operand)} when {_link(link)}"
        case tree.Merge(carrier, _, branches, positional=True):
            return f"merge({carrier}; {'; '.join(map(_merge_argument, branches))})"
        case tree.Merge(carrier, cases, branches):
            written = (f"({_literal(c, 'colour' if c in tree.COLOURS else 'bool')} -> " for c in cases)
            return f"merge {carrier} " + " ".join(f"{case}{text(b)})" for case, b in zip(written, branches))
        case tree.Pre(operand):
            return f"pre {text(operand)}"
        case tree.Current(operand):
            return f"current {text(operand)}"
        case tree.Arrow(first, rest):
            return f"{text(first)} -> {text(rest)}"
        case tree.Fby(first, rest, _, bare):
            return f"{text(first)} fby {_unparenthesised(rest) if bare else text(rest)}"
        case tree.Lazy(condition, then, otherwise, spelling):
            return spelling.format(*map(text, (condition, then, otherwise)))
        case tree.Call():
            return _call(expression)
        case tree.Choice(variable):
            return f"any {_type(variable).removeprefix('subtype ')}"
        case tree.Quantifier():
            return _quantifier(expression)
    raise TypeError(expression)


def _merge_argument(branch):
    """In Kind 2's `merge`, a trailing `when` samples the whole argument."""
    match branch:
        case tree.When(tree.Operation("+" | "and") as whole, link):
            return f"{_unparenthesised(whole)} when {_link(link)}"
    return expression_text(branch)


def _call(call):
    text = expression_text
    callee = call.node + (f"<<{text(call.static)}>>" if call.static else "")
    arguments = f"({', '.join(map(text, call.arguments))})"
    if call.restart:
        return f"(restart {callee} every {text(call.restart)}){arguments}"
    if call.activation:
        return f"condact({text(call.activation)}, {callee}{arguments}, {text(call.default)})"
    return callee + arguments


def _quantifier(quantifier):
    word, variable = "forall" if quantifier.universal else "exists", quantifier.variable
    body = expression_text(quantifier.body)
    if not quantifier.guarded:
        return f"{word} ({_declaration(variable)}) {body}"
    guard = f"{variable.constraint.low} <= {variable.name} and {variable.name} <= {variable.constraint.high}"
    return f"{word} ({variable.name}: int) {guard} {'=>' if quantifier.universal else 'and'} {body}"
