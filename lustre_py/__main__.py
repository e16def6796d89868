"""`python -m lustre_py` is the `lsim` command."""

from lustre_py.cli import main

if __name__ == "__main__":
    main()
