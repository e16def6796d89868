"""Lowers a node with an activation literal on each statement, for validity cores and cut sets."""
