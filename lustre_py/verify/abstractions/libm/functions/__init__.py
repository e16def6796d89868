"""The real functions of <math.h>, by interval arithmetic on rationals. Proofs trust these enclosures."""
