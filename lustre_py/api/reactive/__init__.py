"""The public classes for `.frp` programs, which run on a machine and not as a step function."""
