"""This package is stage 4 of the readers: it works out the interval of UTC to which each row applies."""
