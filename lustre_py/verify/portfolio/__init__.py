"""Runs the engines side by side, and decides from what they report."""
