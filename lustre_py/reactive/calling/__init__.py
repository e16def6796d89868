"""Makes the nodes of an included Lustre file into stream functions."""
