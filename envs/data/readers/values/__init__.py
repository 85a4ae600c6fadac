"""This package is stage 5 of the readers: it turns columns of numbers into checked `Reading`s in native units."""
