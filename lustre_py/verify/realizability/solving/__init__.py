"""Solves a game with Z3, in the worker's process."""
