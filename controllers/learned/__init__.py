"""This package runs the policies that `codwell train` saved."""
