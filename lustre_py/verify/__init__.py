"""Proves or refutes the properties of a step function with a portfolio of engines."""
