"""Sets, maps and arrays of unknown size: their layout in arrays, their values and text, and bound variables."""
