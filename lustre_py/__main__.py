"""The entry point of `lsim` and of `python -m lustre_py`."""

import gc
import sys


def _import_msgspec_alone() -> None:
    """msgspec loads typing_extensions if it can, which takes as long again and adds nothing that we use."""
    if "typing_extensions" in sys.modules:
        return
    sys.modules["typing_extensions"] = None  # type: ignore[assignment]
    try:
        import msgspec  # noqa: F401
    finally:
        del sys.modules["typing_extensions"]


def main() -> None:
    gc.set_threshold(200_000)  # first of all: collecting during the imports finds nothing and slows every command
    _import_msgspec_alone()
    from lustre_py import cli

    cli.main()


if __name__ == "__main__":
    main()
