"""`codwell compare`: controllers on the same held-out episodes."""
