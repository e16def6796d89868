"""Sequential equivalence of two step functions, by speculative reduction of their miter."""
