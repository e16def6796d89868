"""Lowers a node with a switch on each statement that a proof may do without."""
