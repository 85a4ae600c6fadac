"""This package has studies, the command line, reports, the paper's studies, comparisons and benchmarks."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
