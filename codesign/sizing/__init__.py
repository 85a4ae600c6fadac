"""The searches over sizes, and the proof of how good their answer is."""
