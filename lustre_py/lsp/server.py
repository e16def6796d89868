"""Ties each message of the protocol to what answers it."""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from lustre_py.errors import LustreError
from lustre_py.lsp.answers import navigation, renaming
from lustre_py.lsp.answers.completion import completion
from lustre_py.lsp.answers.question import Question, Refusal
from lustre_py.lsp.answers.signatures import signature_help
from lustre_py.lsp.files import ENDINGS
from lustre_py.lsp.positions import path_of
from lustre_py.lsp.project import Project
from lustre_py.lsp.proving.showing import OPEN_REPORT, PROVE, SHOW_VALUES
from lustre_py.lsp.session import Session
from lustre_py.lsp.settings import Settings

_WATCH_SECONDS = 1.0


def serve() -> int:
    """Until the client says `exit`, or is gone. Returns the exit code."""
    logging.getLogger().addHandler(logging.NullHandler())  # pygls would log tracebacks; the client gets each error
    session = Session()
    for register in (_life, _buffers, _questions, _verdicts):
        register(session)
    output, sys.stdout = sys.stdout, sys.stderr  # a stray print would break the protocol
    session.start_io(sys.stdin.buffer, output.buffer)
    return 0 if session.has_shut_down else 1


def _answering(work: Callable[..., Any]) -> Callable[..., Awaitable[Any]]:
    async def handler(*arguments):  # type: ignore[no-untyped-def]  # pygls would convert them by their annotations
        try:
            answer = work(*arguments)
            return await answer if asyncio.iscoroutine(answer) else answer
        except (Refusal, LustreError, OSError) as error:
            raise JsonRpcException(str(error), lsp.LSPErrorCodes.RequestFailed) from None
        except JsonRpcException:
            raise
        except Exception as fault:
            raise JsonRpcException(f"internal error: {fault!r}", lsp.ErrorCodes.InternalError) from None

    return handler


def _life(session: Session) -> None:
    @session.feature(lsp.INITIALIZE)
    def initialize(params: lsp.InitializeParams) -> None:
        session.settings = Settings(params.initialization_options)
        session.project = Project(session.settings.dialect)
        if os.name == "posix" and params.process_id and _is_running(params.process_id):  # not so, from a container
            _watch(session, params.process_id)

    @session.feature(lsp.INITIALIZED)
    def initialized(_: lsp.InitializedParams) -> None:
        for complaint in session.settings.complaints:
            session.warn(complaint)
        if session.supports("workspace.did_change_watched_files.dynamic_registration"):
            options = {"watchers": [{"globPattern": f"**/*{ending}"} for ending in ENDINGS]}
            watching = lsp.Registration("sources", lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
            session.client_register_capability(lsp.RegistrationParams([watching]))

    @session.feature(lsp.SHUTDOWN)
    def shutdown(_: None) -> None:
        session.has_shut_down = True
        session.proofs.close()


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as fault:
        return isinstance(fault, PermissionError)
    return True


def _watch(session: Session, editor: int) -> None:
    """Exits once the editor's process is gone. Our input may stay open, if another of its children holds the pipe."""
    if not _is_running(editor):
        session.proofs.close()
        os._exit(1)
    asyncio.get_running_loop().call_later(_WATCH_SECONDS, _watch, session, editor)


def _buffers(session: Session) -> None:
    @session.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: lsp.DidOpenTextDocumentParams) -> None:
        session.opened(params.text_document.uri, params.text_document.version, params.text_document.text)

    @session.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
    def edited(params: lsp.DidChangeTextDocumentParams) -> None:
        session.edited(params.text_document.uri, params.text_document.version, params.content_changes)

    @session.feature(lsp.TEXT_DOCUMENT_DID_SAVE)
    def saved(params: lsp.DidSaveTextDocumentParams) -> None:
        session.saved(params.text_document.uri)

    @session.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: lsp.DidCloseTextDocumentParams) -> None:
        session.closed(params.text_document.uri)

    @session.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)
    def disk_changed(_: lsp.DidChangeWatchedFilesParams) -> None:
        session.disk_changed()


def _questions(session: Session) -> None:
    def at_cursor(method: str, answer: Callable[[Question], Any], options: Any = None) -> None:
        session.feature(method, options)(
            _answering(lambda p: session.ask(p.text_document.uri, getattr(p, "position", None), answer))
        )

    at_cursor(lsp.TEXT_DOCUMENT_HOVER, navigation.hover)
    at_cursor(lsp.TEXT_DOCUMENT_DEFINITION, navigation.definition)
    at_cursor(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL, navigation.outline)
    at_cursor(lsp.TEXT_DOCUMENT_COMPLETION, completion, lsp.CompletionOptions(trigger_characters=["."]))
    at_cursor(lsp.TEXT_DOCUMENT_SIGNATURE_HELP, signature_help, lsp.SignatureHelpOptions(trigger_characters=["(", ","]))
    at_cursor(lsp.TEXT_DOCUMENT_PREPARE_RENAME, lambda question: question.view.range(renaming.renamable(question)[0]))

    async def references(params: lsp.ReferenceParams) -> list[lsp.Location] | None:
        answer = partial(navigation.references, with_declaration=params.context.include_declaration)
        return await session.ask(params.text_document.uri, params.position, answer)

    session.feature(lsp.TEXT_DOCUMENT_REFERENCES)(_answering(references))
    session.feature(lsp.TEXT_DOCUMENT_RENAME)(_answering(partial(_rename, session)))


async def _rename(session: Session, params: lsp.RenameParams) -> lsp.WorkspaceEdit:
    files, places = await session.ask(
        params.text_document.uri, params.position, lambda q: (q.files, renaming.places_to_rename(q, params.new_name))
    )
    if files.buffers != session.files.buffers:
        raise JsonRpcException("the text has changed meanwhile", lsp.LSPErrorCodes.ContentModified)
    view = session.view({}, files)
    edits = {path: [lsp.TextEdit(view.range(place), params.new_name) for place in own] for path, own in places.items()}
    if not session.supports("workspace.workspace_edit.document_changes"):
        return lsp.WorkspaceEdit(changes={view.uri(path): own for path, own in edits.items()})
    named = lsp.OptionalVersionedTextDocumentIdentifier
    changes = [
        lsp.TextDocumentEdit(named(view.uri(path), session.versions.get(path)), own) for path, own in edits.items()
    ]
    return lsp.WorkspaceEdit(document_changes=changes)


def _verdicts(session: Session) -> None:
    def shown(method: str, answer: Callable[..., Any]) -> None:
        session.feature(method)(_answering(lambda params: answer(session.verdicts(params.text_document.uri), params)))

    shown(lsp.TEXT_DOCUMENT_INLAY_HINT, lambda verdicts, params: verdicts.hints(params.range))
    shown(lsp.TEXT_DOCUMENT_CODE_LENS, lambda verdicts, _: verdicts.lenses())
    shown(lsp.TEXT_DOCUMENT_CODE_ACTION, lambda verdicts, params: verdicts.actions(params.range))

    def prove(*arguments: object) -> None:
        if len(arguments) != 1 or (path := path_of(str(arguments[0]))) not in session.files.buffers:
            raise Refusal(f"`{PROVE}` takes the URI of an open file")
        session.prove(path)

    def open_report(*arguments: object) -> str:
        uri = session.proofs.report(session.files, list(arguments))
        if session.supports("window.show_document.support"):
            session.window_show_document(lsp.ShowDocumentParams(uri, external=True))
        else:
            session.window_show_message(lsp.ShowMessageParams(lsp.MessageType.Info, f"lsim: the report is at {uri}"))
        return uri

    session.command(PROVE)(_answering(prove))
    session.command(OPEN_REPORT)(_answering(open_report))
    session.command(SHOW_VALUES)(
        _answering(lambda *arguments: session.proofs.show_values(session.files, list(arguments)))
    )
