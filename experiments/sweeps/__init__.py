"""`codwell sweep`: a grid of studies."""
