"""Keeps the latest proof of each file, and gives out only those of the current text."""

from __future__ import annotations

import asyncio
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lustre_py.lsp.answers.question import Refusal
from lustre_py.lsp.files import Files
from lustre_py.lsp.proving.messages import News, Outcome, Request
from lustre_py.lsp.proving.proof import Proof


class ProofStore:
    """`changed` is told whenever what there is to show changes, with a failure to report or with nothing."""

    def __init__(self, changed: Callable[[str], None]) -> None:
        self._changed = changed
        self._proofs: dict[str, Proof] = {}
        self._reports: str | None = None

    def start(self, request: Request) -> None:
        loop = asyncio.get_running_loop()

        def tell(proof: Proof, news: News) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._receive, proof, news)

        self.drop(lambda proof: proof.path == request.path)
        self._proofs[request.path] = Proof(request, tell)

    def _receive(self, proof: Proof, news: News) -> None:
        if self._proofs.get(proof.path) is proof:
            proof.news = news
            self._changed(news.failure and f"{os.path.basename(proof.path)} was not proved: {news.failure}")

    def drop(self, is_unwanted: Callable[[Proof], bool]) -> None:
        if unwanted := list(filter(is_unwanted, self._proofs.values())):
            for proof in unwanted:
                self._proofs.pop(proof.path).cancel()
            self._changed("")

    def current(self, files: Files) -> list[Proof]:
        self.drop(lambda proof: not files.still_have(proof.news.basis))
        return list(self._proofs.values())

    def traced(self, files: Files, arguments: list[object]) -> tuple[Proof, Outcome]:
        """What the arguments of a command name."""
        for proof in self.current(files):
            for outcome in proof.news.outcomes:
                if outcome.report and [proof.serial, outcome.node, outcome.name] == arguments:
                    return proof, outcome
        raise Refusal("that counterexample is not one of the current text; save to prove again")

    def show_values(self, files: Files, arguments: list[object]) -> None:
        chosen, outcome = self.traced(files, arguments)
        for proof in self._proofs.values():
            proof.shown = (outcome.node, outcome.name) if proof is chosen else None
        self._changed("")

    def report(self, files: Files, arguments: list[object]) -> str:
        """The URI of a page, which lasts as long as the server."""
        proof, outcome = self.traced(files, arguments)
        self._reports = self._reports or tempfile.mkdtemp(prefix="lsim-reports-")
        page = Path(self._reports, f"{Path(proof.path).stem}-{proof.serial}-{proof.news.outcomes.index(outcome)}.html")
        page.write_text(outcome.report, encoding="utf-8")
        return page.as_uri()

    def close(self) -> None:
        for proof in self._proofs.values():
            proof.cancel()
        self._proofs = {}
        if self._reports:
            shutil.rmtree(self._reports, ignore_errors=True)
