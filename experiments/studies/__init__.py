"""This package defines study files: their keys, their templates and their identity."""
