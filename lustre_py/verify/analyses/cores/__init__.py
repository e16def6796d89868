"""Proof cores and cut sets: which statements a property needs, and whose failure breaks it."""
