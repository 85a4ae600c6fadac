"""This package has a file for each device of a home, and the parts from which you can declare one of your own."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The devices that a home has only if its study has their section, as OPTIONAL["section"] = "module.Class".
# Their order is that of their actions, observations and sizes, so a new one goes last.
OPTIONAL: dict[str, str] = {}
OPTIONAL["inverter"] = "inverter.Inverter"
OPTIONAL["hot_water"] = "hot_water.HotWater"
OPTIONAL["ev"] = "ev.Car"
OPTIONAL["gas"] = "boiler.Gas"
OPTIONAL["boiler"] = "boiler.Boiler"
