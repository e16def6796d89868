"""The refusal of what needs a step function, which a `.frp` node does not have."""

from lustre_py.errors import UsageError

CANNOT_PROVE = ("`prove`", "`lsim test` tries the checks of a `.frp` node on random traces")


def lustre_only(what: str, help: str = "") -> UsageError:
    return UsageError(f"{what} works on Lustre nodes only", help=help)
