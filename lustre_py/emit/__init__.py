"""Writes a step function in other languages."""
