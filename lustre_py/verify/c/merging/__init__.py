"""Guesses which terms of the C equal terms of the model, and merges them. Each merge leaves a lemma to prove."""
