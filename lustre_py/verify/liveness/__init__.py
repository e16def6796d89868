"""Claims about infinite runs, reduced to invariants that the driver proves and the kernel confirms."""
