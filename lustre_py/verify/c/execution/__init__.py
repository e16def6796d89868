"""Symbolic execution of C into a circuit, with a proof obligation for each way to undefined behaviour."""
