"""`codwell simulate`: one design over one episode."""
