"""A program cut down to its core is still proved; and if the core is called minimal, not without any part of it."""

from dataclasses import replace
from functools import partial

from tests.differential.checks.case import Case, Subject
from tests.differential.modes.proving import prove
from tests.differential.programs import tree
from tests.differential.programs.features import F
from tests.differential.programs.focused.lower_bounds import lower_bounds
from tests.differential.programs.printer import item_text
from tests.differential.reference.search import falsified_instances

# A statement is found by its line, and is replaced by a call, which needs a concrete type and no quantifier around it.
_NOT_CUT = [F.BLOCKS, F.IF_BLOCKS, F.MODES, F.CONTRACT_IMPORTS, F.NAMESAKES, F.GENERIC_NODES, F.HARD_ARITHMETIC]
_NOT_CUT += [F.QUANTIFIERS, F.UNBOUNDED_QUANTIFIERS]
_REMOVALS = 3  # that are tried, of a core called minimal


def _can_go(program, node, item):
    if isinstance(item, tree.Claim):
        return {"assert": True, "assume": node is program.main, "guarantee": node.body is None}.get(item.kind, False)
    return isinstance(item, tree.Equation)


def statements_by_line(subject):
    lines, found, line = subject.text.splitlines(), {}, 0
    for node in subject.program.nodes:
        for item in node.contract + (node.body or []):
            line = lines.index(item_text(item), line) + 1
            found[line] = item
    return found


def cut_down(program, kept):
    """An equation that is not kept takes its value from an imported node with no contract."""
    sources = {}

    def remaining(node, items):
        types = {variable.name: variable for variable in node.outputs + node.locals}
        for item in items:
            if item in kept or not _can_go(program, node, item):
                yield item
            elif isinstance(item, tree.Equation) and (flow := types.get(item.defines)):
                free = tree.Node("node", f"free{len(sources)}", [], [tree.Variable("o", flow.type)], [], None, [])
                source = tree.Call(sources.setdefault(flow.type, free).name, [], ())
                yield tree.Equation(flow.name, tree.sampled(source, flow.clock))

    nodes = [
        replace(
            node, body=node.body and list(remaining(node, node.body)), contract=list(remaining(node, node.contract))
        )
        for node in program.nodes
    ]
    return replace(program, nodes=[*sources.values(), *nodes])


def _verdict(program, name, options):
    """A fault's name ends in its position, which a cut moves."""
    stem, subject = name.partition("@")[0], Subject(program, bound=False)
    results = prove(subject, **options) if "@" in name else prove(subject, name, **options)
    (verdict,) = (result.verdict for result in results.values() if result.name.partition("@")[0] == stem)
    return verdict


def _check_core(case, kept=(), **options):
    """`kept` is in every cut, because the claim would go with it."""
    names = [item.label for item in case.program.main.body if isinstance(item, tree.Claim) and item.kind == "check"]
    results, chance = prove(case, *names, core=True, **options), case.chance("cores")
    proved = [result for result in results.values() if result.verdict == "valid" and result.core is not None]
    if not proved:
        return None
    result, statements = max(proved, key=lambda result: len(result.core)), statements_by_line(case)
    core, said = [statements[element.line] for element in result.core], f"the core of {result.name}, {result.core},"
    cut = cut_down(case.program, [*core, *kept])
    verdict = _verdict(cut, result.name, options)
    case.require(verdict != "falsified", f"{said} does not prove it")
    case.require(result.name not in falsified_instances(cut, chance, runs=2), f"{said} has a run that breaks it")
    removable = [statement for statement in core if statement not in kept and result.core_minimal]
    for spared in chance.sample(removable, min(len(removable), _REMOVALS)):
        smaller = cut_down(case.program, [statement for statement in [*core, *kept] if statement is not spared])
        case.require(_verdict(smaller, result.name, options) != "valid", f"{said} does not need {item_text(spared)}")
    return None if verdict == "unknown" else "minimal" if result.core_minimal else "sufficient"


def check_cores(seed):
    return _check_core(Case(seed, focused=lower_bounds))


def check_cores_of_faults(seed):
    case = Case(seed, focused=partial(lower_bounds, mode="faults"))
    return _check_core(case, case.program.main.body[-1:], faults=True)


def check_cores_on_doubles(seed):
    return _check_core(Case(seed, focused=partial(lower_bounds, mode="c")), numbers="c")


def check_general_cores(seed):
    return _check_core(Case(seed, [F.PROPERTIES], _NOT_CUT))
