"""Simulates a `.frp` node on its machine: streams, stepping, random inputs and shrinking."""
