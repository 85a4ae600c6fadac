"""This module defines a further face of the roof, which has a size and an output of its own."""

import math
import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ..errors import InputError
from ..settings import Settings
from .sizes import Size


def _azimuth(degrees: float) -> float:
    if not 0 <= degrees <= 360:
        raise InputError("give 0 to 360, clockwise from north. To an azimuth from PVGIS, add 180")
    return degrees


def _name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name := re.sub(r"[ -]+", "_", text.strip().lower())):
        raise InputError('use the letters a to z and digits, as in "east" or "garage 2"')
    return name


Azimuth = Annotated[float, AfterValidator(_azimuth)]


class Face(Settings):
    """A face is one plane of the roof."""

    name: Annotated[str, AfterValidator(_name)]
    """Its name, which gives it the size `pv_NAME_panels`."""
    tilt_deg: float = Field(ge=0, le=90)
    """Its slope."""
    azimuth_deg: Azimuth
    """The way it faces, clockwise from north: 90 is east and 180 is south."""
    max_panels: int = Field(ge=0, le=1000)
    """The most panels that fit."""
    owned_panels: int = Field(0, ge=0)
    """Panels already installed, which cost nothing."""

    @model_validator(mode="after")
    def _owned_fit(self) -> Self:
        if self.owned_panels > self.max_panels:
            raise InputError(f"owned_panels is above max_panels ({self.max_panels}). Raise max_panels")
        return self

    @property
    def column(self) -> str:
        """Return the name under which the output of one of its panels is tabulated."""
        return f"pv_{self.name}_kw_per_panel"

    def size_like(self, own: Size) -> Size:
        """Return the size that counts this face's panels, at the price of those on the section's own roof."""
        prefix = f"pv_{self.name}_"
        return own._replace(
            name=f"{prefix}panels",
            values=range(self.owned_panels, self.max_panels + 1),
            equipment=f"{self.name.replace('_', ' ')} PV",
            limit_key="its max_panels in pv.faces",
            measure=own.measure and (own.measure[0].replace("pv_", prefix), *own.measure[1:]),
            usual=math.inf,
        )
