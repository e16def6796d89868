"""Falsification by guided random simulation."""
