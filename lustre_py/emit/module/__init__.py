"""A node as a C module for people: a header and a source, with a state, a reset and a step for each node."""
