"""This package compiles kernels with Numba, caches them and calls them quickly."""
