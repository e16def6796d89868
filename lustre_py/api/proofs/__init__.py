"""Plans the proofs of a program, and shares the time among them."""
