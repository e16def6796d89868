"""Calls between the languages: included Lustre nodes as stream functions, and included `.frp` nodes as Lustre."""
