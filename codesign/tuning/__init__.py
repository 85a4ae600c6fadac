"""Algorithm 1: tuning the controller."""
