"""Ties each message of the protocol to what answers it."""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from lustre_py.errors import LustreError
from lustre_py.lsp.analyst import Overtaken
from lustre_py.lsp.answers import navigation, renaming
from lustre_py.lsp.answers.completion import completion
from lustre_py.lsp.answers.question import Question, Refusal
from lustre_py.lsp.answers.signatures import signature_help
from lustre_py.lsp.capabilities import Capabilities
from lustre_py.lsp.files import ENDINGS
from lustre_py.lsp.folders import in_workspace, project_of, repository_of
from lustre_py.lsp.positions import path_of
from lustre_py.lsp.project import Project
from lustre_py.lsp.proving.showing import OPEN_REPORT, PROVE, SHOW_VALUES
from lustre_py.lsp.session import Session
from lustre_py.lsp.settings import Settings

_WATCH_SECONDS = 1.0
# What editors ask at each keystroke, and the answer once they have asked again of a later text. The protocol wants no
# error for that.
_IF_OVERTAKEN = {
    lsp.TEXT_DOCUMENT_COMPLETION: lsp.CompletionList(is_incomplete=True, items=[]),
    lsp.TEXT_DOCUMENT_SIGNATURE_HELP: None,
    lsp.TEXT_DOCUMENT_HOVER: None,
    lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL: None,
}


def serve() -> int:
    """Until the client says `exit`, or is gone. Returns the exit code."""
    logging.getLogger().addHandler(logging.NullHandler())  # pygls would log tracebacks; the client gets each error
    session = configured()
    output, sys.stdout = sys.stdout, sys.stderr  # a stray print would break the protocol
    session.start_io(sys.stdin.buffer, output.buffer)
    return 0 if session.protocol.has_shut_down else 1


def configured() -> Session:
    session = Session()
    for register in (_life, _buffers, _questions, _verdicts):
        register(session)
    return session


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
        session.settings, session.client = Settings(params.initialization_options), Capabilities(params.capabilities)
        session.project = Project(session.settings.dialect)
        if os.name == "posix" and params.process_id and _is_running(params.process_id):  # not so, from a container
            _watch(session, params.process_id)

    @session.feature(lsp.INITIALIZED)
    def initialized(_: lsp.InitializedParams) -> None:
        for complaint in session.settings.complaints:
            session.tell(complaint)
        if session.client.watches_files:
            options = {"watchers": [{"globPattern": f"**/*{ending}"} for ending in ENDINGS]}
            watching = lsp.Registration("sources", lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
            session.client_register_capability(lsp.RegistrationParams([watching]))

    @session.feature(lsp.SHUTDOWN)
    def shutdown(_: None) -> None:
        session.shutdown()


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
        async def handle(params: Any) -> Any:
            topic = method if method in _IF_OVERTAKEN else ""
            try:
                return await session.ask(params.text_document.uri, getattr(params, "position", None), answer, topic)
            except Overtaken:
                return _IF_OVERTAKEN[method]

        session.feature(method, options)(_answering(handle))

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
    files, symbol, places = await session.ask(
        params.text_document.uri,
        params.position,
        lambda q: (q.files, renaming.renamable(q)[1], renaming.places_to_rename(q, params.new_name)),
    )
    if files.buffers != session.files.buffers:
        raise JsonRpcException("the text has changed meanwhile", lsp.LSPErrorCodes.ContentModified)
    home = symbol.place.path
    if not (symbol.is_local or in_workspace(home, session.folders) or repository_of(home)):
        where = f"{os.path.basename(home)} is in no workspace or repository"
        session.tell(f"{where}, so its users were looked for under {project_of(home)}", lsp.MessageType.Info)
    view = session.view({}, files)
    edits = {path: [lsp.TextEdit(view.range(place), params.new_name) for place in own] for path, own in places.items()}
    if not session.client.versioned_edits:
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
    # Ours are plain commands, of no kind that a client could ask for.
    shown(lsp.TEXT_DOCUMENT_CODE_ACTION, lambda verdicts, p: [] if p.context.only else verdicts.actions(p.range))

    def prove(*arguments: object) -> None:
        if len(arguments) != 1 or (path := path_of(str(arguments[0]))) not in session.files.buffers:
            raise Refusal(f"`{PROVE}` takes the URI of an open file")
        session.prove(path)

    def open_report(*arguments: object) -> str:
        uri = session.proofs.report(session.files, list(arguments))

        def tell_unless_shown(reply: Future[lsp.ShowDocumentResult] | None = None) -> None:
            if reply is None or (not reply.cancelled() and (reply.exception() or not reply.result().success)):
                session.tell(f"the report is at {uri}", lsp.MessageType.Info)

        if session.client.shows_documents:
            session.window_show_document(lsp.ShowDocumentParams(uri, external=True)).add_done_callback(
                tell_unless_shown
            )
        else:
            tell_unless_shown()
        return uri

    session.command(PROVE)(_answering(prove))
    session.command(OPEN_REPORT)(_answering(open_report))
    session.command(SHOW_VALUES)(
        _answering(lambda *arguments: session.proofs.show_values(session.files, list(arguments)))
    )
