"""Linear relation analysis: a convex polyhedron for each mode of the program and each phase of its counters."""
