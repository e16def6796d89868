"""Policy iteration over template polyhedra: the least inductive linear bounds on each feedback loop over reals."""
