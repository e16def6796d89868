"""Guesses invariants from simulated states. Nothing here is trusted: a solver checks every guess."""
