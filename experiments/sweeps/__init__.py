"""This package is `codwell sweep`, which runs and ranks a grid of studies."""
