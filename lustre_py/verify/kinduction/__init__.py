"""The kernel: k-induction on pysmt formulas that are built straight from the step function.

It shares no encoder, simplifier or slicer with the engines. Their lemmas and depths are hints, which it proves again.
"""
