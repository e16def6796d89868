"""Invariant generation: candidates from simulation, as in Daikon, and then Houdini. No candidate is trusted."""
