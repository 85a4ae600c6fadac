"""This package makes the report of a run, section by section."""
