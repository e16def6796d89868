"""The python, numpy and native engines, and the batch that chooses among them."""
