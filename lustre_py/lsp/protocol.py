"""What the protocol asks of every server, and pygls leaves out: the life cycle, and an answer to every request."""

from __future__ import annotations

from enum import Enum, EnumType
from typing import TYPE_CHECKING, Any

from lsprotocol import types as lsp
from msgspec import Struct
from pygls.exceptions import JsonRpcException
from pygls.protocol import LanguageServerProtocol, default_converter

if TYPE_CHECKING:
    from cattrs import Converter

_WITHOUT_PARAMETERS = (lsp.SHUTDOWN, lsp.EXIT)


class _Unreadable(Struct, frozen=True):
    """A request whose parameters do not fit its method."""

    id: int | str
    method: str


class Protocol(LanguageServerProtocol):
    is_initialized = False

    @property
    def has_shut_down(self) -> bool:
        return self._shutdown

    def structure_message(self, data: dict[str, Any]) -> Any:
        if data.get("jsonrpc") != self.VERSION or not isinstance(method := data.get("method", ""), str):
            return data
        if "method" not in data:
            return super().structure_message(data)
        try:
            message = super().structure_message(
                data | {"params": None if method in _WITHOUT_PARAMETERS else data.get("params")}
            )
        except JsonRpcException:
            if "id" not in data:
                raise
            return _Unreadable(data["id"], method)
        # pygls drops the `id` of a notification, and takes whatever has an `error` for a response.
        is_misread = "id" in data and not (hasattr(message, "id") and hasattr(message, "method"))
        return data if is_misread and method != lsp.EXIT else message

    def handle_message(self, message: Any) -> None:
        if not hasattr(message, "jsonrpc") and not isinstance(message, _Unreadable):
            request = message.get("id") if isinstance(message, dict) else None
            self.refuse(request, lsp.ErrorCodes.InvalidRequest, "this is not a valid request of JSON-RPC 2.0")
        elif refusal := self._refusal(message):
            if hasattr(message, "id"):  # a notification is dropped
                self.refuse(message.id, *refusal)
        else:
            super().handle_message(message)
            self.is_initialized = self.is_initialized or hasattr(self, "server_capabilities")

    def _refusal(self, message: Any) -> tuple[int, str] | None:
        method = getattr(message, "method", None)
        if method in (None, lsp.EXIT):
            return None
        if self.has_shut_down:
            return lsp.ErrorCodes.InvalidRequest, "the server has shut down; only `exit` may follow"
        if method == lsp.INITIALIZE and self.is_initialized:
            return lsp.ErrorCodes.InvalidRequest, "`initialize` may be sent only once"
        if method != lsp.INITIALIZE and not self.is_initialized:
            return lsp.ErrorCodes.ServerNotInitialized, "`initialize` must come first"
        if isinstance(message, _Unreadable):
            return lsp.ErrorCodes.InvalidParams, f"these are not the parameters of `{method}`"
        return None

    def refuse(self, request: object, code: int, why: str) -> None:
        self._send_data({"jsonrpc": self.VERSION, "id": request, "error": {"code": code, "message": why}})


def _member_or_value(value: object, kind: type[Enum]) -> object:
    return next((member for member in kind if member.value == value), value)


def converter() -> Converter:
    made: Converter = default_converter()
    # A client may list values from a later version of the protocol.
    for kind in vars(lsp).values():
        if isinstance(kind, EnumType):
            made.register_structure_hook(kind, _member_or_value)

    def written(signature: lsp.SignatureInformation) -> dict[str, object]:
        """lsprotocol writes a missing `activeParameter` as null, which Neovim 0.12 takes to mean that none is."""
        fields: dict[str, object] = {"label": signature.label, "documentation": signature.documentation}
        fields |= {"parameters": signature.parameters, "activeParameter": signature.active_parameter}
        return {key: made.unstructure(value) for key, value in fields.items() if value is not None}

    made.register_unstructure_hook(lsp.SignatureInformation, written)
    return made
