"""Sets, maps, arrays of unknown size and unbounded quantifiers, on the python engine."""
