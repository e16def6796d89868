"""The traces that Kind 2 writes and reads."""
