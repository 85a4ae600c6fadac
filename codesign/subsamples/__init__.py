"""This package picks representative weeks, and estimates a design's annual cost from them.

They are the importance subsamples of Algorithm 2 in Falugi et al. (arXiv 2410.10446).
"""
