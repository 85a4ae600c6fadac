"""This package is `codwell compare --plant`: it tries controllers on an outside plant, and on the model fitted to it."""
