"""Gives each expression of a typed node its clock."""
