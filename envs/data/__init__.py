"""This package turns a user's files, or a seed, into `Signals`: weather, prices, carbon and load on one grid.

`load.py` runs the steps in order. `gather.py` finds the files and has `readers/` make a `Source` of each.
`assemble.py` merges their readings on one `TimeGrid`, and `gaps.py` treats what is missing. Without any files,
`synthetic.py` draws the years instead. `fetch/` downloads files, and `log.py` reads a house's log for fitting.
"""

from .load import DataLike, load_signals
from .settings import DataSettings
from .signals import Signals

__all__ = ["DataLike", "DataSettings", "Signals", "load_signals"]
