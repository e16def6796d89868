"""Proofs about the numbers of the emitted C: IEEE doubles, and integers with limits."""
