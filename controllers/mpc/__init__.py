"""The economic MPC."""
