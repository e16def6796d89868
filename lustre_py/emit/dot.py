"""The dataflow graph and the automata, for Graphviz. A dashed edge passes through a delay."""

from __future__ import annotations

from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.step import Role, StepFunction

_LOOKS = {
    Role.INPUT: 'shape=cds fillcolor="#9fd3f2"',
    Role.OUTPUT: 'shape=cds fillcolor="#8fd6c1"',
    Role.STATE: 'fillcolor="#f3cf80"',
}


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n") + '"'


def graph(step: StepFunction) -> str:
    lines = [
        f"digraph {_quoted(step.name)} {{",
        'rankdir=LR; fontname="sans-serif"; edge [fontname="sans-serif" fontsize=10]',
    ]
    lines.append('node [fontname="sans-serif" shape=box style="rounded,filled" fillcolor=white]')
    return "\n  ".join([*lines, *_dataflow(step), *_automata(step)]) + "\n}\n"


def _dataflow(step: StepFunction) -> list[str]:
    ops, named = step.circuit.ops, dict[Ref, int]()
    flows = step.flows + [
        claim.flow for claim in step.properties if claim.holds not in {flow.value for flow in step.flows}
    ]
    members: dict[str, list[str]] = {}
    edges = []
    for number, flow in enumerate(flows):
        first = named.setdefault(flow.value, number) if ops[flow.value].kind != Kind.CONST else number
        # A callee's constants, and its names for its caller's flows, need no box.
        if not flow.signal.instance or (first == number and flow.value in named):
            label = flow.name.removeprefix(flow.signal.instance + ".") + "".join(
                f"\nwhen {c}" for c in flow.signal.clock[-1:]
            )
            look = "shape=octagon" if flow.signal.role == Role.PROPERTY else _LOOKS.get(flow.signal.role, "")
            members.setdefault(flow.signal.instance, []).append(f"f{number} [label={_quoted(label)} {look}]")
            if first != number:
                edges.append(f"f{first} -> f{number}")
    for ref, number in named.items():
        pending, seen = [(ref, False)], set[tuple[Ref, bool]]()
        while pending:
            source, delayed = pending.pop()
            op = ops[source]
            for place in (
                [(step.circuit.registers[op.number].next, True)]
                if op.kind == Kind.REGISTER
                else [(a, delayed) for a in op.args]
            ):
                if place not in seen and place[0] in named:
                    style = " [style=dashed constraint=false]" if place[1] else ""
                    edges.append(f"f{named[place[0]]} -> f{number}{style}")
                elif place not in seen:
                    pending.append(place)
                seen.add(place)
    lines = members.pop("", [])
    for number, (instance, boxes) in enumerate(members.items()):
        lines += [
            f"subgraph cluster_instance{number} {{ label={_quoted(instance)}; color=gray",
            *(f"  {box}" for box in boxes),
            "}",
        ]
    return lines + edges


def _automata(step: StepFunction) -> list[str]:
    lines = []
    for number, automaton in enumerate(step.automata):
        node = {state: f"a{number}s{position}" for position, state in enumerate(automaton.states)}
        lines += [f"subgraph cluster_automaton{number} {{ label={_quoted('automaton ' + automaton.name)}; color=gray"]
        lines += [f"  a{number} [shape=point fillcolor=black]; a{number} -> {node[automaton.initial]}"]
        lines += [
            f'  {name} [label={_quoted(state)} shape=ellipse fillcolor="#f3cf80"]' for state, name in node.items()
        ]
        for transition in automaton.transitions:
            label = transition.label + ("" if transition.restarts else " (continue)")
            lines.append(f"  {node[transition.source]} -> {node[transition.target]} [label={_quoted(label)}]")
        lines.append("}")
    return lines
