"""From the text of a module to its types, constants and functions. What is outside the subset is an error."""
