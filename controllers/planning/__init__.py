"""This package runs the EMPC outside codwell: from a real home's readings and forecast to its commands."""
