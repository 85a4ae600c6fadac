"""This package is `codwell train`, which learns a policy by reinforcement learning."""
