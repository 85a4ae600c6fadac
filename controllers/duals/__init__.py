"""This package finds the duals that make the bound tight, even where export pays more than import."""
