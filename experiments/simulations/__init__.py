"""This package is `codwell simulate`, which runs one design over one episode."""
