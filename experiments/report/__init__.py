"""This package makes one offline HTML page for each result, and gives the same figures to Python."""

from .operation import operation_figure

__all__ = ["operation_figure"]
