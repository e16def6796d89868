"""The true functions, known through rational enclosures."""
