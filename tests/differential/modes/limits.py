"""The time that the oracles give lsim. `unknown` contradicts nothing, so they need not wait long."""

SECONDS = 0.6
PROVING = {"engines": ["kind", "pdr"], "timeout": SECONDS}
