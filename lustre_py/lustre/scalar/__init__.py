"""Turns one node in core form into a circuit of scalar operations. Folding starts here."""
