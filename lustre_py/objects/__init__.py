"""A small imperative language of objects, each with a state, a reset and a step, as in Vélus and Heptagon."""
