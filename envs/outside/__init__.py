"""This package runs codwell's controllers on plants that it did not write, such as another simulator's houses."""

from .environment import PlantEnv
from .ochre import ochre_plant
from .plant import Plant, PlantError
from .process import ProcessPlant

__all__ = ["Plant", "PlantEnv", "PlantError", "ProcessPlant", "ochre_plant"]
