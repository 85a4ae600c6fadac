"""This package solves the EMPC's LP as a generalised network flow, by a dual simplex without factorisation."""
