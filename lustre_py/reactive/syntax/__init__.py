"""From text to terms whose names are not yet resolved."""
