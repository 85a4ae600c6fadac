"""`codwell run`: the co-design of one study."""
