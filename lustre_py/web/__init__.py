"""The live page of `lsim step --web`."""
