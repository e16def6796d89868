"""Realizability: a contract as a game in which the environment picks inputs, and then the component outputs."""
