"""`Node.test`: random traces, scenarios, sweeps and suites."""
