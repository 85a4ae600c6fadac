"""This package is `codwell compare --plant`, which tries controllers on an outside plant and on its fitted model."""
