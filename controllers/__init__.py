"""This package has one controller interface, and behind it the economic MPC, the rules and learned policies."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
