"""This package has the rule-based baselines and their tuning."""
