"""Gives the prover its goals: the nodes to prove, and the callees whose contracts may replace them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.deadlines import Deadline
from lustre_py.errors import Diagnostic, ProgramError, UsageError
from lustre_py.flat.step import Cause, Premise, StepFunction
from lustre_py.verify.agenda import Agenda, Goal
from lustre_py.verify.driver import Progress
from lustre_py.verify.results import Results
from lustre_py.verify.settings import Settings

_LEAST_SECONDS_FOR_DOUBTS = 0.5


def agenda_of(nodes: Sequence[Node], names: Sequence[str], settings: Settings, show: Sequence[str]) -> Agenda:
    """A goal for each node, and for each callee that its contract may replace. Bad usage is an error at once."""
    settings.require_documented()
    for node in nodes if settings.core or settings.cut_sets else ():
        if not node.root:
            what = "a core" if settings.core else "a cut set"
            raise UsageError(f"{what} is made of Lustre statements, and `{node.name}` is not a Lustre node")
        if settings.core:
            node.root.check_core_annotations()
    deadline = Deadline(settings.timeout)
    settings = replace(settings, bound=frozenset(n for node in nodes for n in node.externs))
    seconds, parts = settings.timeout / max(len(nodes), 1), list[tuple[Node, Sequence[str]]]()
    for node in nodes:  # a fault may lie in any line
        parts += [(node.provable(seconds), names)] if settings.faults else node.slices(seconds, names, show)
    lowered = [node for node, _ in parts]
    mains = [Goal(node.step, node.root, own, show, settings) for node, own in parts]
    rooted = [(node.root, goal) for node, goal in zip(lowered, mains) if node.root]
    goals = {
        root.signature: goal for root, goal in rooted if not names
    }  # a main node that another calls is proved once
    callees = []
    for root, main in rooted:
        for signature, below in (contracted := root.contracted_callees()).items():
            if signature not in goals:
                callees.append(goals.setdefault(signature, Goal(None, root.callee(signature), (), (), settings)))
            goals[signature].callees = {key: goals[key] for key in below}
        main.callees = {key: goals[key] for key in contracted}
    return Agenda(callees, mains, settings, deadline.left)


def carried_out(agenda: Agenda, nodes: Sequence[Node], progress: Progress | None = None) -> list[Results]:
    """The results of each goal, with a warning where proofs assume what is unrealizable. `nodes` are the main ones."""
    outcomes = agenda.run(progress)
    proved = {node: goal for node, goal in zip(nodes, agenda.mains) if goal.ledger and goal.ledger.proofs}
    if proved and not any(results.interrupted for results in outcomes):
        last = [*proved.values()][-1].results
        with agenda.budget.stoppable():
            budget = agenda.budget.at_least(_LEAST_SECONDS_FOR_DOUBTS)
            with budget.evidence:
                last.diagnostics += doubts_about(list(proved), budget.left)
        last.interrupted = agenda.budget.is_cancelled
    return outcomes


def joined(parts: Sequence[Results]) -> Results:
    """The results for the slices of one node."""
    if len(parts) == 1:
        return parts[0]
    said = list(dict.fromkeys(diagnostic for part in parts for diagnostic in part.diagnostics))
    whole = Results([result for part in parts for result in part.values()], said, any(p.interrupted for p in parts))
    whole.certificate = "".join(part.certificate for part in parts)
    whole.timed_out = any(part.timed_out for part in parts)
    return whole


def doubts_about(proved: Sequence[Node], seconds: float) -> list[Diagnostic]:
    """Warnings of the imported contracts and the `any`s under these nodes that a quick check finds unrealizable."""
    doubted = [node for node in proved if node.root and _assumes_a_component(node.step)]
    if doubted and doubted[0].root:
        from lustre_py.api.requirements.realizing import unrealizable_premises

        with suppress(ProgramError):  # a contract that can be assumed may still be too much for `realize`
            return unrealizable_premises(doubted[0].root.pipeline, doubted, seconds)
    return []


def _assumes_a_component(step: StepFunction) -> bool:
    imports = any(unknown.cause is Cause.EXTERN for unknown in step.unknowns)
    return any(imports or claim.premise is Premise.CHOICE for claim in step.assumptions)
