"""Text to syntax tree, for every dialect at once."""
