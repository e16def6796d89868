"""Runs and tests a `.frp` node on its machine."""
