"""Reduces checked terms to the few forms that the machines run."""
