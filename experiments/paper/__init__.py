"""This package is `codwell reproduce`, which runs the studies of Falugi et al. (arXiv 2410.10446) on any data."""
