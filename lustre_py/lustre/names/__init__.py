"""Ties each use of a name to its declaration."""
