"""One pass for each construct that the core language lacks, named for what it removes."""
