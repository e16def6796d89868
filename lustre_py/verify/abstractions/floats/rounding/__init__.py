"""Proofs over the rationals, with each rounding error as a bounded input."""
