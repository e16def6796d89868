"""Checked nodes to one flat step function: inlining, scheduling, and the checks that need the whole."""
