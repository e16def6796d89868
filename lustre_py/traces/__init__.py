"""Traces in memory and on disk."""
