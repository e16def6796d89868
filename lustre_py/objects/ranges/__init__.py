"""Abstract interpretation with intervals: what narrows integer types, and shows which run-time checks are needless."""
