"""This package is `codwell compare`, which runs controllers on the same held-out episodes."""
