"""Lowers a node whose state is bounded to the flat step function, by running a step with its scalars symbolic."""
