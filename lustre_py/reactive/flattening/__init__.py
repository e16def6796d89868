"""Lowers a node whose state is bounded to the flat step function, by partial evaluation of the machine."""
