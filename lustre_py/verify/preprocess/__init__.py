"""Smaller problems that stand for a large one."""
