"""The `.frp` language: one front end, the rules of five calculi, and the machines that run it."""
