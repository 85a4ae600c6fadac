"""This package is stage 2 of the readers: it defines the `Sheet`, and reads what a single cell or header says."""
