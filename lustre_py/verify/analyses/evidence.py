"""Adds to a ledger what explains its verdicts: failed inductions, vacuity, and the invariants that proofs need."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.errors import Diagnostic, NumberTooLarge
from lustre_py.flat.circuit import Scalar
from lustre_py.flat.step import Premise
from lustre_py.verify.budget import Budget
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.portfolio.director import Director
from lustre_py.verify.proof import Proof

Searched = tuple[Proof, Director]  # a search that has ended, whether or not it proved anything
_VACUITY_SECONDS, _GUESS_SECONDS = 1.0, 0.3
_FAILURES_EXPLAINED = 8


def add_evidence(ledger: Ledger, searches: Sequence[Searched], explain: bool, budget: Budget) -> None:
    searches = [searched for searched in searches if not searched[0].problem.on_doubles]
    fruitful = [searched for searched in searches if ledger.proved_by(searched[0])]
    if fruitful and any(assumed.kind in list(Premise) for assumed in fruitful[-1][0].assumes):
        seconds = 0 if ledger.interrupted else _VACUITY_SECONDS
        _add_vacuity(
            ledger,
            fruitful,
            budget.for_evidence(seconds, sharers=1 + explain + any(map(ledger.is_open, ledger.claims))),
        )
    for searched in fruitful if explain else ():
        _add_invariants(ledger, *searched, budget.evidence)
    _add_induction_failures(ledger, searches, budget)


def _add_induction_failures(ledger: Ledger, searches: Sequence[Searched], budget: Budget) -> None:
    """From the latest search; on doubles from the first, which has the fewest rounding errors to show."""
    stuck = {
        claim.name: (proof, director.known, number, status.stuck)
        for proof, director in (searches[::-1] if searches and searches[0][0].ranges else searches)
        for number, (claim, status) in enumerate(zip(proof.origin.claims, director.statuses))
        if status.stuck and not status.inputs and claim.name in ledger.claims and ledger.is_open(claim.name)
    }
    if not stuck:
        return
    from lustre_py.verify.analyses.explain import Names, induction_table

    shown = {}
    for name, (proof, _, number, path) in list(stuck.items())[:_FAILURES_EXPLAINED]:
        if budget.evidence.left:
            with suppress(NumberTooLarge):
                entry, names = ledger.entries[name], Names(proof.problem, proof.origin)
                entry.induction_table, entry.induction_causes, registers = induction_table(names, number, name, path)
                shown[name] = names, registers
    samples: dict[int, list[Sequence[Scalar]]] = {}  # by problem
    for name, (names, registers) in shown.items():
        from lustre_py.verify.analyses.missing_relations import counters_among, missing_relations, sampled

        proof, known, number, path = stuck[name]
        ledger.entries[name].counters = list(map(names.row_title, counters_among(proof.problem, registers)[:3]))
        if budget.evidence.left and not ledger.interrupted:
            if id(proof) not in samples:
                samples[id(proof)] = sampled(proof.problem, budget.for_evidence(_GUESS_SECONDS, sharers=3))
            deadline = budget.for_evidence(_GUESS_SECONDS, sharers=3)
            found = missing_relations(proof.problem, known, number, path, registers, samples[id(proof)], deadline)
            ledger.entries[name].missing_relations = list(dict.fromkeys(map(names.invariant, found)))


def _add_vacuity(ledger: Ledger, fruitful: Sequence[Searched], deadline: Deadline) -> None:
    from lustre_py.verify.analyses import vacuity

    proof, director = fruitful[-1]
    entries = [ledger.entries[name] for searched in fruitful for name in ledger.proved_by(searched[0])]
    for entry in entries:  # not checked, should the search be stopped
        entry.vacuity_depth = 0
    found, step = vacuity.search(proof.problem, director.first_solver, deadline), proof.origin.step
    for entry in entries:
        entry.vacuous = found.dead_end is not None
        entry.vacuity_depth = found.alive if found.dead_end is None and not found.endless else None
    if found.dead_end is None:
        return
    reason, span = ", or sooner: no run meets the assertions there", step.span
    if found.assumption is not None:
        assumption = step.assumptions[found.assumption]
        reason, span = f": no run meets the assertion `{assumption.name}` there", assumption.span
    ledger.diagnostics.append(
        Diagnostic("warning", f"the proof is vacuous from step {found.dead_end} on{reason}", span)
    )


def _add_invariants(ledger: Ledger, proof: Proof, director: Director, deadline: Deadline) -> None:
    from lustre_py.verify.analyses.explain import Names, needed_lemmas

    known, spelt = director.known, cache(Names(proof.problem, proof.origin).invariant)
    for number, (claim, status) in enumerate(zip(proof.origin.claims, director.statuses)):
        if ledger.proofs.get(claim.name) is proof and status.lemmas:
            if not deadline.left:
                ledger.diagnostics.append(Diagnostic("note", "time ran out before every proof was explained"))
                return
            then = replace(known, lemmas=known.lemmas[: status.lemmas])
            texts = dict.fromkeys(map(spelt, needed_lemmas(proof.problem, then, number, status.k, deadline)))
            ledger.entries[claim.name].invariants = [text for text in texts if text != "true"]
