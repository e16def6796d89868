"""Compiles terms to Python functions, and runs them a step at a time."""
