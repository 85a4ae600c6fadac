"""Each part of a home, in one file."""
