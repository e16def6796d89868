"""Translates typed nodes in core form into machines of the object language, with records and arrays whole."""
