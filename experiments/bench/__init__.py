"""This package is `codwell bench`, which times codwell beside other software and stresses the network simplex."""
