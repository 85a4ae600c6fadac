"""Rule-based baselines."""
