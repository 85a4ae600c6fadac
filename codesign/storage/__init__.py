"""This package stores finished evaluations, so that a command can resume."""
