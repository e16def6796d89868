"""Failures behind timers: searches in which "hold these inputs for n steps" is one move."""
