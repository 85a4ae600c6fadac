"""This package is `codwell run`, which co-designs the home of one study."""
