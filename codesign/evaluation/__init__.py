"""This package says what a design costs under a controller, on windows of the data or on all of them."""
