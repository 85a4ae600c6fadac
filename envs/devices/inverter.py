"""This module declares a hybrid inverter: a DC bus for the PV and the battery, with a link each way to the home."""

from pydantic import Field

from .parts import AC, Bus, Device, Link, Part, Sections

_DC = "dc"


class Inverter(Device):
    """One inverter serves PV and battery. PV above its limit can still charge the battery, and the rest is lost."""

    max_kw: float = Field(3.68, gt=0, le=1e4)
    """Most power to or from the home."""
    efficiency: float = Field(0.97, ge=0.5, le=1)
    """Each way. Leave this loss out of `pv.system_loss` and the battery's efficiencies."""

    def parts(self, home: Sections) -> list[Part]:
        return [
            Bus(_DC, loss="inverter_loss_kw", label="Lost in the inverter"),
            Link("rectifying_kw", AC, _DC, self.max_kw, self.efficiency),
            Link("inverting_kw", AC, _DC, self.max_kw, self.efficiency, feeds=True),
        ]


def solar_bus(home: Sections) -> str:
    """Return the bus of the PV and the battery, which is the inverter's DC side if the home has one."""
    return _DC if home.inverter else AC
