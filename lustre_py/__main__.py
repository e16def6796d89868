"""The entry point of `lsim` and of `python -m lustre_py`."""

import gc

from lustre_py.imports import import_without


def main() -> None:
    gc.set_threshold(200_000)  # first of all: collecting during the imports finds nothing and slows every command
    import_without("msgspec", "typing_extensions")  # which takes as long again, and adds nothing that we use
    from lustre_py import cli

    cli.main()


if __name__ == "__main__":
    main()
