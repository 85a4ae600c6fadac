"""This package searches the sizes, and proves how good the answer is."""
