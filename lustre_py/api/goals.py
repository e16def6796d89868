"""Gives the prover its goals: the nodes to prove, and the callees whose contracts may replace them."""

from __future__ import annotations

import time
from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.errors import UsageError
from lustre_py.verify.agenda import Agenda, Goal
from lustre_py.verify.settings import Settings


def agenda_of(nodes: Sequence[Node], names: Sequence[str], settings: Settings, show: Sequence[str]) -> Agenda:
    """A goal for each node, and for each callee that its contract may replace. Bad usage is an error at once."""
    settings.require_documented()
    for node in nodes if settings.core or settings.cut_sets else ():
        if not node.root:
            what = "a core" if settings.core else "a cut set"
            raise UsageError(f"{what} is made of Lustre statements, and `{node.name}` is not a Lustre node")
        if settings.core:
            node.root.check_core_annotations()
    started, settings = time.monotonic(), replace(settings, bound=frozenset(n for node in nodes for n in node.externs))
    lowered = [node.provable(settings.timeout / len(nodes)) for node in nodes]
    spent = 0 if lowered == list(nodes) else time.monotonic() - started
    mains = [Goal(node.step, node.root, names, show, settings) for node in lowered]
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
    return Agenda(callees, mains, settings, settings.timeout - spent)
