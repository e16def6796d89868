"""The state of a session: the open buffers, the diagnostics shown for them, and their proofs."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer

from lustre_py import __version__
from lustre_py.lsp.analyst import Analyst
from lustre_py.lsp.answers.diagnostics import by_file
from lustre_py.lsp.answers.question import Question, Refusal
from lustre_py.lsp.capabilities import Capabilities
from lustre_py.lsp.checking.checker import Analysis, Finding
from lustre_py.lsp.files import Basis, Files, Place
from lustre_py.lsp.positions import Lines, View, path_of
from lustre_py.lsp.project import Project
from lustre_py.lsp.protocol import Protocol, converter
from lustre_py.lsp.proving.messages import Request
from lustre_py.lsp.proving.showing import Verdicts
from lustre_py.lsp.proving.store import ProofStore
from lustre_py.lsp.settings import Settings

T = TypeVar("T")


class Session(LanguageServer):
    """Analyses run on one thread of their own, so that an edit can cancel a proof at any time."""

    protocol: Protocol

    def __init__(self) -> None:
        # Whole texts: pygls ends lines at form feeds too, so its copy of a buffer can go wrong under partial changes.
        whole = lsp.TextDocumentSyncKind.Full
        super().__init__("lsim", __version__, whole, protocol_cls=Protocol, converter_factory=converter)
        self.settings, self.project, self.proofs = Settings(), Project(), ProofStore(self._verdicts_changed)
        self.files, self.client = Files({}), Capabilities()
        self.versions: dict[str, int] = {}
        self._uris: dict[str, str] = {}
        self._analyst = Analyst(self._check)
        self._checked: dict[str, tuple[Analysis, dict[str, list[lsp.Diagnostic]]]] = {}

    @property
    def folders(self) -> list[str]:
        uris = [folder.uri for folder in self.workspace.folders.values()] or [self.workspace.root_uri]
        return [path_of(uri) for uri in uris if uri]

    @property
    def _encoding(self) -> str:
        return lsp.PositionEncodingKind(self.workspace.position_encoding or "utf-16").value

    def view(self, texts: dict[str, str], files: Files) -> View:
        return View(texts, files, dict(self._uris), self._encoding)

    def tell(self, message: str, kind: lsp.MessageType = lsp.MessageType.Warning) -> None:
        self.window_show_message(lsp.ShowMessageParams(kind, f"lsim: {message}"))

    def report_server_error(self, error: Exception, source: Any) -> None:
        if isinstance(error, json.JSONDecodeError | UnicodeDecodeError):
            self.protocol.refuse(None, lsp.ErrorCodes.ParseError, f"this is not JSON: {error}")
        elif self.protocol.is_initialized and not self.protocol.has_shut_down:
            super().report_server_error(error, source)

    def shutdown(self) -> None:
        """Waits for no thread: the one that reads the input may never return."""
        self._analyst.stop()
        self.proofs.close()

    # Buffers

    def opened(self, uri: str, version: int, text: str) -> None:
        path = path_of(uri)
        self._uris[path], self.versions[path] = uri, version
        self.files = Files(self.files.buffers | {path: text})
        self.proofs.current(self.files)
        self._analyst.check([*self._users(path), path])

    def edited(self, uri: str, version: int, changes: Iterable[lsp.TextDocumentContentChangeEvent]) -> None:
        text = self.files.buffers.get(path := path_of(uri), "")
        for change in changes:
            if isinstance(change, lsp.TextDocumentContentChangePartial):
                lines = Lines(text, self._encoding)
                text = text[: lines.offset(change.range.start)] + change.text + text[lines.offset(change.range.end) :]
            else:
                text = change.text
        stale = [path, *self._users(path)]
        self.proofs.drop(lambda proof: proof.path in stale)
        self.opened(uri, version, text)

    def saved(self, uri: str) -> None:
        path = path_of(uri)
        self.disk_changed()
        for main in [path, *self._users(path)]:
            self.prove(main)

    def closed(self, uri: str) -> None:
        if self._uris.get(path := path_of(uri)) != uri:
            return
        self.files = Files({other: text for other, text in self.files.buffers.items() if other != path})
        self.proofs.drop(lambda proof: proof.path == path or not self.files.still_have(proof.news.basis))
        self._analyst.run(partial(self.project.forget, path))
        self.versions.pop(path, None)
        self._publish({path, *(self._checked.pop(path)[1] if path in self._checked else ())})
        self._uris.pop(path, None)
        self._analyst.check(self._users(path))

    def disk_changed(self) -> None:
        self.proofs.current(self.files)
        stale = [main for main, (analysis, _) in self._checked.items() if not self.files.still_have(analysis.basis)]
        self._analyst.check(stale)

    def _users(self, path: str) -> list[str]:
        """The other open programs that read the file, under any name, or that looked for it."""
        real = os.path.realpath(path)
        return [
            main
            for main, (analysis, _) in self._checked.items()
            if main != path and real in map(_real_path, [*analysis.texts, *analysis.basis.found])
        ]

    def _buffer_of(self, uri: str) -> str:
        """There is one buffer for a file, even where a linked folder gives it two URIs: the one that changed last."""
        if self._uris.get(path := path_of(uri), uri) != uri:
            raise Refusal(f"this file is also open as {self._uris[path]}")
        return path

    # Diagnostics

    async def _check(self, path: str) -> None:
        if path not in (files := self.files).buffers:
            return
        analysis = await self._analyst.run(partial(self._analysis, path, files))
        if path not in self.files.buffers:
            return
        if files is not self.files and not self.files.still_have(analysis.basis):
            self._analyst.check_again(path)
            return
        before = self._checked[path][1] if path in self._checked else {}
        self._checked[path] = analysis, by_file(analysis, self.view(analysis.texts, files), self.client)
        self._publish({*before, *self._checked[path][1]})

    def _analysis(self, path: str, files: Files) -> Analysis:
        try:
            return self.project.program(path).analyse(files)
        except Exception as fault:
            finding = Finding("error", f"internal error: {fault!r}", Place(path, 0, 0))
            return Analysis(path, Basis({path: files.text(path) or ""}), [finding])

    def _publish(self, paths: set[str]) -> None:
        """A file shows what each open program that includes it finds there, if that was found in its current text."""
        view = self.view({}, self.files)
        for path in sorted(paths):
            text, merged = self.files.text(path), list[lsp.Diagnostic]()
            for analysis, found in self._checked.values():
                if analysis.texts.get(path) == text:
                    merged += [diagnostic for diagnostic in found.get(path, ()) if diagnostic not in merged]
            self.text_document_publish_diagnostics(
                lsp.PublishDiagnosticsParams(view.uri(path), merged, self.versions.get(path))
            )

    # Questions

    async def ask(self, uri: str, position: lsp.Position | None, answer: Callable[[Question], T], topic: str = "") -> T:
        path, files, folders = self._buffer_of(uri), self.files, self.folders
        viewing = partial(View, files=files, opened=dict(self._uris), encoding=self._encoding)

        def work() -> T:
            index = self.project.program(path).index(files)
            view = viewing(index.texts)
            offset = view.lines(path).offset(position) if position else 0
            return answer(Question(self.project, files, folders, index, view, self.client, path, offset))

        return await self._analyst.ask(path, topic, files.buffers.get(path), work)

    # Proofs

    def prove(self, path: str) -> None:
        if path in self.files.buffers:
            self.proofs.start(Request(path, self.files.buffers, self.settings.dialect, self.settings.timeout))

    def verdicts(self, uri: str) -> Verdicts:
        path = path_of(uri)
        return Verdicts(
            self.proofs.current(self.files) if self._uris.get(path) == uri else [], path, self.view({}, self.files)
        )

    def _verdicts_changed(self, failure: str) -> None:
        if failure:
            self.tell(failure)
        if self.client.refreshes_hints:
            self.workspace_inlay_hint_refresh(None)
        if self.client.refreshes_lenses:
            self.workspace_code_lens_refresh(None)


def _real_path(name: str) -> str:
    return name if "\0" in name else os.path.realpath(name)
