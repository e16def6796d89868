"""Wraps a C module as a co-simulation unit of FMI 2 or 3. `c/lsim_unit.h` says how steps relate to time."""
