"""Least linear bounds on the state of feedback loops over reals."""
