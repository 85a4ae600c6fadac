"""This package puts the optimisers NOMAD and Optuna behind one interface."""
