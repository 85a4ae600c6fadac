"""This package is `codwell fit`, which identifies a house's RC model from a log of its temperatures and heating."""
