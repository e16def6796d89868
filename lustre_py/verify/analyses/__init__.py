"""What backs a verdict: replayed traces, certificates, explanations, and the search for vacuity."""
