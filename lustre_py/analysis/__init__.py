"""Checks names, types and clocks, turning each node into the small scalar language of `core`."""
