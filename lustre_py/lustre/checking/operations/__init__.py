"""The types that each family of operators takes and gives."""
