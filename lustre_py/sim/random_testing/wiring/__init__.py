"""Computes, inside the circuit, inputs that the assertions define or bound and that drawing would never hit."""
