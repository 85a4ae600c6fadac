"""A user's own controller."""
