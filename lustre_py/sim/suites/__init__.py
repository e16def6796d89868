"""Test suites: measuring candidate traces against coverage goals, choosing few of them, and writing them."""
