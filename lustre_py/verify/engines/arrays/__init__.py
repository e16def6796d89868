"""Proofs about sets, maps, arrays of unknown size and unbounded quantifiers."""
