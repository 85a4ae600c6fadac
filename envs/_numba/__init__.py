"""Compiling kernels with Numba, caching them, and calling them quickly."""
