"""Runs step functions: one exact interpreter, and two engines that run many traces at once."""
