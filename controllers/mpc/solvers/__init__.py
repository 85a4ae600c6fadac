"""This package has three solvers for the EMPC's problem."""
