"""The typed tree: what checking gives, and what every later pass reads."""
