"""The public classes, which tie the front end to the engines."""
