"""Checks that contracts can be met, and runs them."""
