"""This module warns of PV keys that are overruled, and of places and angles that look mistaken."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..data import Signals
from ..notices import Notice
from .parts import Sections
from .sizes import listed

_FAR_KM, _EARTH_KM = 200, 6371
_POINTS = ["north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"]
_PAPER_MODEL = ("efficiency", "loss_per_w_m2", "loss_per_c")


def pv_warnings(home: Sections, signals: Signals) -> list[Notice]:
    """Return the notices about a home's PV, on these signals."""
    pv = home.pv
    place = signals.location if pv.latitude is None else (pv.latitude, pv.longitude)
    return [
        *_overruled(pv, signals),
        *_sizes(home, signals),
        *_place(pv, signals),
        *(_directions(pv, place[0]) if place and not signals.irradiance_in_plane else ()),
    ]


def _overruled(pv: Any, signals: Signals) -> Iterator[Notice]:
    """Warn of keys and signals that are not used, because others take their place."""

    def unused(cause: str, *keys: str) -> Iterator[Notice]:
        if own := [f"pv.{key}" for key in keys if getattr(pv, key) != type(pv).model_fields[key].default]:
            yield Notice(
                "unused_key", f"{cause}, so {listed(own)} {'are' if len(own) > 1 else 'is'} not used."
            )

    if pv.measured_kwp:
        keys = ["tilt_deg", "azimuth_deg"]
        if not pv.faces:
            keys.append("system_loss")
        yield from unused("The data's pv_kw is used", *keys)
    elif not pv.has_own_roof:
        yield from unused("Only pv.faces have room, as pv.roof_panels gives none", "tilt_deg", "azimuth_deg")
    elif signals.irradiance_in_plane:
        yield from unused("The data's irradiance is already on a tilted plane", "tilt_deg")
    elif not pv.tilt_deg:
        yield from unused("The roof is flat while pv.tilt_deg is 0", "azimuth_deg")
    if pv.panel_w:
        yield from unused("pv.panel_w gives the panels' power", *_PAPER_MODEL)
    if pv.roof_panels is not None:
        yield from unused("pv.roof_panels gives the room", "roof_m2")
    if (price_key := pv.sizes()[0].price_key) != "pv.cost_gbp_per_m2":
        yield from unused(f"{price_key} gives the price", "cost_gbp_per_m2")
    if "pv_kw" in signals.table and not pv.measured_kwp:
        yield Notice(
            "unused_signal",
            "The data's pv_kw is not used. To use it, give the size of its array as pv.measured_kwp.",
        )


def _sizes(home: Sections, signals: Signals) -> Iterator[Notice]:
    """Warn of a loss, a price or an array's size that looks mistaken."""
    pv = home.pv
    if getattr(home, "inverter", None) and pv.system_loss == 0.14:
        yield Notice(
            "loss_counted_twice",
            "pv.system_loss = 0.14 is PVGIS's figure, which includes the inverter, and inverter.efficiency counts "
            "that loss again. Leave pv.system_loss out, or lower it to about 0.11.",
        )
    if 0 < (pv.cost_gbp_per_kwp or 0) < 10:
        yield Notice(
            "suspect_unit",
            f"pv.cost_gbp_per_kwp is {pv.cost_gbp_per_kwp:g}, which looks like a price per watt. A kWp is 1,000 W.",
        )
    if pv.measured_kwp:
        peak_kw, days = signals.table["pv_kw"].max(), (signals.end - signals.start).days
        least = 0.3 if days > 180 else 0.0  # Shorter data may lack the summer.
        if not least <= peak_kw / pv.measured_kwp <= 1.2:
            yield Notice(
                "suspect_array_size",
                f"The data's pv_kw peaks at {peak_kw:.3g} kW, which does not fit pv.measured_kwp = "
                f"{pv.measured_kwp:g}. Check that size, and that the file has the output of each interval.",
            )


def _place(pv: Any, signals: Signals) -> Iterator[Notice]:
    """Warn where the home's place is far from the weather's."""
    if pv.latitude is None:
        return
    given = f"pv.latitude and pv.longitude ({pv.latitude:g}, {pv.longitude:g})"
    fix = "Check their order and signs: south and west are negative."
    if signals.location:
        if (km := _distance_km((pv.latitude, pv.longitude), signals.location)) > _FAR_KM:
            weather = "synthetic weather" if signals.synthetic else "weather"
            yield Notice(
                "far_place",
                f"{given} are {km:,.0f} km from the {weather}'s place "
                f"({signals.location[0]:g}, {signals.location[1]:g}). {fix} Or give weather from nearer.",
            )
        return
    # Without a place in the data, their daylight still tells the longitude.
    if "irradiance_w_m2" in signals.table and not signals.irradiance_in_plane:
        minutes = (_longitude_of_daylight(signals) - pv.longitude + 180) % 360 * 4 - 720
        if abs(minutes) > 45:
            yield Notice(
                "daylight_offset",
                f"The data's daylight is {abs(minutes):.0f} minutes from the sun's at {given}. {fix} "
                "Or check the data's time zone.",
            )


def _longitude_of_daylight(signals: Signals) -> float:
    """Return the longitude where the sun is highest at the time of day around which the irradiance is centred."""
    light = signals.table["irradiance_w_m2"].dropna()
    middles = pd.DatetimeIndex(light.index) + signals.step / 2
    turns = ((middles - middles.normalize()) / pd.Timedelta(days=1)).to_numpy()
    centre = np.sum(light.to_numpy() * np.exp(2j * np.pi * (0.5 - turns)))
    return float(np.angle(centre, deg=True)) if abs(centre) > 0.3 * light.sum() else math.nan


def _distance_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the great-circle distance between two places, by the spherical law of cosines."""
    a, b, across = map(math.radians, (one[0], other[0], one[1] - other[1]))
    return _EARTH_KM * math.acos(
        min(math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(across), 1)
    )


def _directions(pv: Any, latitude: float) -> Iterator[Notice]:
    """Warn of a roof that does not face the way that its name says or, failing that, faces the pole."""
    planes = [(f"The azimuth_deg of the face {face.name}", face.name, face) for face in pv.faces]
    if pv.has_own_roof and not pv.measured_kwp:
        planes.append(("pv.azimuth_deg", "", pv))
    for key, name, plane in planes:
        named = "".join(word for word in name.split("_") if word in _POINTS)
        if named in _POINTS:
            expected, slack = 45 * _POINTS.index(named), 67.5
        else:
            expected, slack = (180 if latitude >= 0 else 0), 130
        if plane.tilt_deg and abs((plane.azimuth_deg - expected + 180) % 360 - 180) > slack:
            yield Notice(
                "suspect_azimuth",
                f"{key} is {plane.azimuth_deg:g}, which faces {_POINTS[round(plane.azimuth_deg / 45) % 8]}. Here 0 is "
                "north, 90 east and 180 south. To an azimuth from PVGIS, where 0 is south, add 180.",
            )
