"""This package has the economic MPC, its problem and its solvers."""
