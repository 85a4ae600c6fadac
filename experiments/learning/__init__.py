"""`codwell train`: learning a policy."""
