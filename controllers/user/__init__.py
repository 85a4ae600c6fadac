"""This package loads and runs a user's own controller."""
