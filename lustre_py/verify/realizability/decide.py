"""From specifications to verdicts: shares the time, and replays each dead end."""

from __future__ import annotations

import time
from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.deadlines import NEVER, Deadline
from lustre_py.errors import RunError, plural
from lustre_py.flat.specification import Specification
from lustre_py.flat.step import Claim
from lustre_py.traces.table import Table
from lustre_py.verify.budget import Budget
from lustre_py.verify.realizability.game import Posed, posed
from lustre_py.verify.realizability.host import Host
from lustre_py.verify.realizability.messages import Answer, GaveUp, Lost, Survived, Won
from lustre_py.verify.realizability.results import REALIZABLE, UNKNOWN, UNREALIZABLE, Guarantee, Realizability


def decide_all(
    specifications: Sequence[Specification], host: Host, seconds: float, explain: bool = True
) -> list[Realizability]:
    """Each gets an even share of the time first, and those that ran out then share what the others left."""
    whole, found = Budget(seconds), dict[int, Realizability]()
    had = dict.fromkeys(range(len(specifications)), -1.0)
    with whole.stoppable():
        for _ in range(2):
            for number, share in whole.split(list(had)):
                if share.seconds > had[number]:
                    result, answer, _ = decide(specifications[number], host, share, explain)
                    if number not in found or result.verdict != UNKNOWN or found[number].verdict == UNKNOWN:
                        found[number] = result
                    had[number] = 1.5 * share.seconds
                    if not isinstance(answer, Survived):
                        del had[number]
    return [found.get(number) or _open(asked, "interrupted") for number, asked in enumerate(specifications)]


def decide(
    specification: Specification, host: Host, deadline: Deadline, explain: bool = False, implement: bool = False
) -> tuple[Realizability, Answer, Posed | None]:
    start, question = time.monotonic(), None
    answer: Answer = Survived(0)
    with deadline.stoppable(), deadline:
        question = posed(specification, deadline)
        if question.unsupported:
            answer = GaveUp(question.unsupported)
        else:
            answer = host.solve(replace(question.game, explain=explain, implement=implement), deadline)
    if question and isinstance(answer, Lost):
        doubt = question.doubts_a_loss or (question.doubts_a_later_loss if len(answer.rows) > 1 else "")
        answer = GaveUp(doubt) if doubt else answer
    elif specification.doubts_a_win and isinstance(answer, Won | Survived):
        answer = GaveUp(specification.doubts_a_win)
    why = "interrupted" if deadline.is_cancelled else "out of time"
    with NEVER:  # a dead end is replayed, whenever it was found
        result = _concluded(_open(specification, why), answer, question)
    return replace(result, seconds=time.monotonic() - start), answer, question


def _open(asked: Specification, why: str) -> Realizability:
    return Realizability(asked.name, asked.kind, asked.step.name, str(asked.span), UNKNOWN, why)


def _concluded(result: Realizability, answer: Answer, question: Posed | None) -> Realizability:
    if isinstance(answer, Survived):
        known = f"; a component can last {plural(answer.steps, 'step')}" if answer.steps else ""
        return replace(result, summary=result.summary + known, depth=answer.steps)
    if isinstance(answer, GaveUp):
        return replace(result, summary=answer.reason)
    if isinstance(answer, Won):
        how = "vacuous: no first input meets the assumptions" if answer.vacuous else ""
        how = how or f"{plural(answer.rounds, 'round')}, {plural(answer.parts, 'independent part')}"
        return replace(result, verdict=REALIZABLE, summary=how, depth=answer.rounds, vacuous=answer.vacuous)
    assert question
    claims, last = question.step.properties, len(answer.rows) - 1
    return replace(
        result,
        verdict=UNREALIZABLE,
        summary=f"dead end at step {last}" + ("" if answer.lasts >= last else ", not known to be the earliest"),
        depth=min(answer.lasts, last),
        conflict=tuple(_quoted(claims[number]) for number in answer.conflict),
        minimal=answer.minimal,
        table=_replayed(question, answer),
        broken=_quoted(claims[answer.broken]),
    )


def _quoted(claim: Claim) -> Guarantee:
    return Guarantee(claim.name, str(claim.span), claim.span.text)


def _replayed(question: Posed, lost: Lost) -> Table:
    """On the interpreter, the assumptions hold throughout, and the guarantees until the last step."""
    from lustre_py.verify.replay import replay

    step = question.step
    broken, shown = step.properties[lost.broken], [step.properties[number].flow for number in lost.conflict]
    taken = {flow.name for flow in step.inputs + step.outputs}  # a guarantee may be named after a port
    shown = [
        replace(flow, signal=replace(flow.signal, name=f"{flow.name} holds")) if flow.name in taken else flow
        for flow in shown
    ]
    table = replay(step, broken, question.unknowns, lost.rows, shown)
    names = {flow.name for flow in shown}
    if any(False in cells[:-1] for signal, cells in zip(table.signals, table.columns) if signal.name in names):
        raise RunError("internal error: the dead end does not replay", broken.span, "please report this")
    return replace(table, period=step.period)
