"""This package tunes the controller, as in Algorithm 1 of Falugi et al. (arXiv 2410.10446)."""
