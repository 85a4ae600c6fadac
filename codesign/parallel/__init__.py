"""This package runs the jobs of `Workers`, on threads or on Ray."""
