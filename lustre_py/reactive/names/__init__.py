"""Ties each name to its declaration, and removes the shorthands."""
