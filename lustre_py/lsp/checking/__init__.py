"""Incremental checking: the diagnostics of `lsim check`, redoing only what an edit inside one node can change."""
