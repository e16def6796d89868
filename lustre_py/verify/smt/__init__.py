"""SMT-LIB: how a problem and its lemmas are written, and how answers are read."""
