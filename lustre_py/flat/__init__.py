"""The flat step function: what the front end produces and every engine reads."""
