"""Verdicts on logs, in constant memory. What a log leaves out is nil, and so never a pass."""
