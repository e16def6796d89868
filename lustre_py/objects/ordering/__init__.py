"""From guarded statements in no order to code that runs from top to bottom."""
