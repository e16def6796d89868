"""Recursive functions: induction on their measures proves their contracts, and unfolding does the rest."""
