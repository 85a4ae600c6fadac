"""Policies that `codwell train` saved."""
