"""Each engine is a function `run(link)` that reports to the director until it has nothing left to try."""
