"""Gives the functions of the C maths library their real meaning in proofs. Imported only if a program calls one."""
