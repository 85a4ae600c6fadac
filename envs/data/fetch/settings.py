"""This module defines the settings that say what to download, and from where."""

import re
from typing import Annotated, Self

import httpx
from pydantic import AfterValidator, Field, model_validator

from ...errors import InputError
from ...settings import Settings, Years

REGIONS = tuple("ABCDEFGHJKLMNP")


def _check_url(text: str) -> str:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or url.query or url.fragment:
        raise InputError("not a base URL. Give one that starts with http:// or https:// and has no query")
    return text.rstrip("/")


def _check_product(text: str) -> str:
    code = text.strip().upper()
    if tariff := re.fullmatch(r"E-\dR-(.+)-([A-P])", code):
        raise InputError(f"this is a tariff's code. Give the product {tariff[1]} and the region {tariff[2]}")
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{2,79}", code):
        raise InputError("not an Octopus product code. Give one such as AGILE-24-10-01")
    return code


def _check_region(text: str) -> str:
    letter = text.strip().upper().removeprefix("_")
    if letter not in REGIONS:
        raise InputError(f"not a region. Give the last letter of your tariff's code: {', '.join(REGIONS)}")
    return letter


Url = Annotated[str, AfterValidator(_check_url)]
Product = Annotated[str, AfterValidator(_check_product)]


class FetchSettings(Settings):
    """These keys give the place, the years and the tariff to download.

    Example:
        >>> FetchSettings(years="2022-2023", latitude=52.2, longitude=-0.46).years
        (2022, 2023)
    """

    years: Annotated[Years, Field(min_length=1)]
    """The years, as in "2019-2023"."""

    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north, for the weather."""

    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east, for the weather."""

    import_product: Product | None = None
    """An Octopus product for import prices. Without one, Elexon's wholesale prices are downloaded."""

    export_product: Product | None = None
    """An Octopus product for export prices."""

    region: Annotated[str, AfterValidator(_check_region)] | None = None
    """The letter of the Octopus products' region."""

    weather: bool = True
    """Whether to download weather."""

    prices: bool = True
    """Whether to download prices."""

    carbon: bool = True
    """Whether to download carbon intensity."""

    timeout_seconds: float = Field(30.0, gt=0, le=3600)
    """How long to wait for one answer."""

    retries: int = Field(6, ge=0, le=20)
    """How often to repeat a request that failed for a passing reason."""

    open_meteo_url: Url = "https://archive-api.open-meteo.com/v1"
    """The base URL of Open-Meteo's archive."""

    octopus_url: Url = "https://api.octopus.energy/v1"
    """The base URL of Octopus Energy's API."""

    elexon_url: Url = "https://data.elexon.co.uk/bmrs/api/v1"
    """The base URL of Elexon's Insights API."""

    carbon_url: Url = "https://api.carbonintensity.org.uk"
    """The base URL of the Carbon Intensity API."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        products = self.import_product or self.export_product
        if not (self.weather or self.prices or self.carbon):
            raise InputError("weather, prices and carbon are all turned off. Keep at least one")
        if self.weather and (self.latitude is None or self.longitude is None):
            raise InputError("the weather needs a place. Give latitude and longitude, or turn weather off")
        if products and not self.prices:
            raise InputError("an Octopus product is given, but prices are turned off. Drop one of the two")
        if products and not self.region:
            raise InputError(
                "Octopus rates differ by region. Give the last letter of your tariff's code as region"
            )
        if self.region and not products:
            raise InputError(
                "region applies only to Octopus rates. Give an import or export product, or drop it"
            )
        if re.search("OUTGOING|EXPORT", self.import_product or ""):
            raise InputError(f"{self.import_product} pays for exports. Give it as the export product")
        if re.search(r"IMPORT|^AGILE-(FLEX-)?\d", self.export_product or ""):
            raise InputError(f"{self.export_product} charges for imports. Give it as the import product")
        return self
