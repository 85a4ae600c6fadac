"""This package is stage 3 of the readers: it finds the table in a file, and makes a `Sheet` of it."""
