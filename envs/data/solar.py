"""This module works out the irradiance on a tilted roof from that on the horizontal, and a panel's power."""

import numpy as np
import pandas as pd

from ..errors import InputError

GROUND_ALBEDO = 0.2
"""Grass, and the usual value for a site that was not surveyed."""

LOWEST_BEAM_ZENITH_DEG = 87.0
"""With the sun lower than this, all light counts as diffuse: a beam cannot be told from the horizontal."""

REFLECTED = 0.03
"""The share of a year's light that a panel's glass reflects beyond its rating. An assumption."""


def kw_per_kwp(plane_w_m2: pd.Series, outdoor_c: pd.Series) -> pd.Series:
    """Return the direct-current power of crystalline silicon panels, for each kW of their rating.

    With the irradiance G in W/m² and a wind of 1 m/s, Faiman's model gives the panel's temperature, and Huld's its
    power:

        T = outdoor + G / (25 + 6.84 × 1)
        P = g (1 + k1 ln g + k2 ln² g + t (k3 + k4 ln g + k5 ln² g) + k6 t²)

    Here g = (1 − `REFLECTED`) G / 1000 and t = T − 25 °C, and k1 to k6 are pvlib's constants for crystalline silicon.

    Sources, as pvlib implements them: Faiman (2008), Progress in Photovoltaics 16(4), 307–315; Huld et al. (2011),
    Solar Energy Materials and Solar Cells 95, 3359–3369.
    """
    from pvlib import pvarray, temperature

    light = plane_w_m2.to_numpy(np.float64)
    panel_c = temperature.faiman(light, outdoor_c.to_numpy(np.float64))
    return pd.Series(pvarray.huld((1 - REFLECTED) * light, panel_c, 1.0, cell_type="csi"), plane_w_m2.index)


def plane_irradiance_w_m2(
    horizontal: pd.Series, latitude: float, longitude: float, tilt_deg: float, azimuth_deg: float
) -> pd.Series:
    """Return global irradiance on a plane, by pvlib's Erbs split and Hay-Davies sky model.

    `horizontal` is global horizontal irradiance on a regular index with a time zone, which marks each
    interval's start. The sun is placed at the interval's middle. Azimuth runs clockwise from north, so 180
    is south. The result is never NaN or negative: a missing or negative value gives zero.
    """
    _check_angles(latitude, longitude, tilt_deg, azimuth_deg)
    middles = _middles(horizontal.index)
    plane = np.maximum(np.nan_to_num(horizontal.to_numpy(np.float64)), 0.0)
    lit = plane > 0
    if tilt_deg != 0 and lit.any():
        plane[lit] = _transpose(plane[lit], middles[lit], latitude, longitude, tilt_deg, azimuth_deg)
    return pd.Series(plane, index=horizontal.index, name=horizontal.name)


def _check_angles(latitude: float, longitude: float, tilt_deg: float, azimuth_deg: float) -> None:
    for name, value, low, high in (
        ("latitude", latitude, -90, 90),
        ("longitude", longitude, -180, 180),
        ("tilt_deg", tilt_deg, 0, 90),
        ("azimuth_deg", azimuth_deg, 0, 360),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} = {value}: out of range. Give degrees from {low} to {high}.")


def _middles(starts: pd.Index) -> pd.DatetimeIndex:
    if not isinstance(starts, pd.DatetimeIndex) or starts.tz is None or len(starts) < 2:
        raise InputError(
            "irradiance_w_m2: the sun cannot be placed. Give at least two rows, stamped with a time zone."
        )
    return starts.tz_convert("UTC") + (starts[1] - starts[0]) / 2


def _transpose(
    ghi: np.ndarray,
    times: pd.DatetimeIndex,
    latitude: float,
    longitude: float,
    tilt_deg: float,
    azimuth_deg: float,
) -> np.ndarray:
    """Return the irradiance on a plane of tilt β, from the global horizontal irradiance GHI.

    With the sun at the zenith angle z, and at the angle θ to the plane's normal:

        DNI = min((1 − f) GHI / cos z, the beam under a very clean sky)
        DHI = GHI − DNI cos z
        plane = DNI cos θ + DHI (A cos θ / cos z + (1 − A) (1 + cos β) / 2) + albedo × GHI (1 − cos β) / 2

    Here f is Erbs's diffuse fraction, and A is DNI over the irradiance above the atmosphere. With the sun behind the
    plane, cos θ counts as zero.

    Sources, as pvlib implements them: Erbs, Klein and Duffie (1982), Solar Energy 28(4), 293–302; Hay and Davies
    (1980), Proceedings of the First Canadian Solar Radiation Data Workshop, 59.
    """
    from pvlib import irradiance, solarposition

    sun = solarposition.ephemeris(times, latitude, longitude)
    zenith, azimuth = sun["zenith"].to_numpy(), sun["azimuth"].to_numpy()
    day = times.day_of_year.to_numpy()
    extraterrestrial = irradiance.get_extra_radiation(day)
    beam = irradiance.erbs(ghi, zenith, day, max_zenith=LOWEST_BEAM_ZENITH_DEG)["dni"]
    # Hourly means overstate the light at dawn and dusk, and dividing by a low sun's cosine magnifies that.
    beam = np.minimum(beam, _clear_beam_w_m2(zenith, extraterrestrial))
    diffuse = ghi - beam * np.cos(np.radians(zenith))
    parts = irradiance.get_total_irradiance(
        tilt_deg,
        azimuth_deg,
        zenith,
        azimuth,
        dni=beam,
        ghi=ghi,
        dhi=diffuse,
        dni_extra=extraterrestrial,
        albedo=GROUND_ALBEDO,
        model="haydavies",
    )
    return np.maximum(parts["poa_global"], 0.0)


def _clear_beam_w_m2(zenith_deg: np.ndarray, extraterrestrial_w_m2: np.ndarray) -> np.ndarray:
    """Return the direct normal irradiance under a very clean sky, which no real beam exceeds.

    It is pvlib's model of Ineichen and Perez (2002), Solar Energy 73, 151–157, at a Linke turbidity of 2.
    """
    from pvlib import atmosphere, clearsky

    zenith_deg = np.minimum(zenith_deg, LOWEST_BEAM_ZENITH_DEG)
    airmass = atmosphere.get_relative_airmass(zenith_deg)
    return clearsky.ineichen(zenith_deg, airmass, linke_turbidity=2.0, dni_extra=extraterrestrial_w_m2)["dni"]
