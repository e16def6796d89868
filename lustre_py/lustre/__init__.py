"""The Lustre front end: text to a flat step function, in the passes that `pipeline` lists."""
