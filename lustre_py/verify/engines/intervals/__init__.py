"""Interval analysis: one lemma for each cell of a delay line, a buffer or a sum, all found at once."""
