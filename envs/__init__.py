"""This package has the signals, tariffs, physics, forecasts and Gymnasium environments. Importing it registers them."""

import gymnasium
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

gymnasium.register(
    "codwell/Dwelling-v0",
    entry_point=f"{__name__}.dwelling:DwellingEnv",
    vector_entry_point=f"{__name__}.vector:DwellingVectorEnv",
)
for _id in ("codwell/Paper-v0", "codwell/WrongModel-v0", "codwell/Family-v0"):
    gymnasium.register(
        _id,
        entry_point=f"{__name__}.scenarios:make",
        vector_entry_point=f"{__name__}.scenarios:make_vec",
        kwargs={"scenario": _id},
    )
