"""Sets, maps and arrays of unknown size: their layout in tables, their values and text, and bound variables."""
