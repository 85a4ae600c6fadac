"""NOMAD and Optuna behind one interface."""
