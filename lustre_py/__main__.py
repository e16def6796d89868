"""The entry point of `lsim` and of `python -m lustre_py`."""

import gc


def main() -> None:
    gc.set_threshold(200_000)  # first of all: collecting during the imports finds nothing and slows every command
    from lustre_py import cli

    cli.main()


if __name__ == "__main__":
    main()
