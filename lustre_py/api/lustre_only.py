"""The refusal of what a `.frp` node cannot do."""

from lustre_py.errors import UsageError


def lustre_only(what: str, help: str = "") -> UsageError:
    return UsageError(f"{what} works on Lustre nodes only", help=help)
