"""Study files: their keys, their templates and their identity."""
