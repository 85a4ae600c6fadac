"""This module knows what to ask each service for, and how to tell that its answer is whole.

The readers do the rest.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import httpx

from .client import Client, FetchError
from .settings import FetchSettings

HALF_HOUR = timedelta(minutes=30)
DAY = timedelta(days=1)
MOST_PAGES = 100


class FilePeriod(NamedTuple):
    """A `FilePeriod` is the span of one file, from `start` up to `end`."""

    start: datetime
    end: datetime

    @property
    def half_hours(self) -> int:
        return (self.end - self.start) // HALF_HOUR


@dataclass(frozen=True)
class Service(ABC):
    """A `Service` is a web API that gives one kind of data, a period at a time."""

    url: str
    label: str
    """The name in messages."""
    kind: str
    """The name of its folder, and the start of its files' names."""
    subject: str = "GB"
    """The place or tariff that its values belong to."""

    first_year: ClassVar[int] = 0
    advice: ClassVar[str] = "Check the years and the base URL."

    @abstractmethod
    def periods(self, year: int) -> list[FilePeriod]:
        """Split a year into pieces that the service gives at once."""

    @abstractmethod
    def download(self, client: Client, period: FilePeriod, now: datetime) -> Any:
        """Download the period as one JSON document in the service's own layout."""

    @abstractmethod
    def half_hours(self, document: Any) -> int:
        """Return how many half-hours have values. A document in another layout raises LookupError or TypeError."""


class OpenMeteo(Service):
    """Open-Meteo's archive gives hourly temperature and irradiance, a year at a time."""

    first_year = 1940
    variables = ("temperature_2m", "shortwave_radiation")
    model = "era5_seamless"
    """One reanalysis for all years. The service's default changes to a forecast model in 2017."""

    def periods(self, year: int) -> list[FilePeriod]:
        """Return the year with the next New Year's Day, since radiation is stamped at its hour's end."""
        return [FilePeriod(_new_year(year), _new_year(year + 1) + DAY)]

    def download(self, client: Client, period: FilePeriod, now: datetime) -> Any:
        latitude, longitude = self.subject.split(",")
        query = {
            "latitude": latitude,
            "longitude": longitude,
            "start_date": f"{period.start:%Y-%m-%d}",
            "end_date": f"{max(min(period.end, now) - DAY, period.start):%Y-%m-%d}",
            "hourly": ",".join(self.variables),
            "models": self.model,
            # For any other zone it applies one offset to summer and winter alike.
            "timezone": "GMT",
        }
        return client.get(f"{self.url}/archive", query) | {"models": self.model}

    def half_hours(self, document: Any) -> int:
        rows = zip(*(document["hourly"][name] for name in ("time", *self.variables)), strict=True)
        # A saved year of another model counts for nothing, and so is asked for again.
        return 2 * sum(None not in row for row in rows) if document.get("models") == self.model else 0


class Elexon(Service):
    """Elexon's Insights API gives the half-hourly market index price, a week at a time."""

    def periods(self, year: int) -> list[FilePeriod]:
        return _split(year, 7 * DAY)

    def download(self, client: Client, period: FilePeriod, now: datetime) -> Any:
        query = {"from": _stamp(period.start), "to": _stamp(period.end - HALF_HOUR), "format": "json"}
        return client.get(f"{self.url}/balancing/pricing/market-index", query)

    def half_hours(self, document: Any) -> int:
        return len({row["startTime"] for row in document["data"] if row["price"] is not None})


class CarbonIntensity(Service):
    """The Carbon Intensity API gives the national intensity, a fortnight at a time.

    It selects half-hours by their ends, and cuts an answer short at New Year. So the year's last half-hour, which
    ends at New Year, has a request of its own.
    """

    first_year = 2017

    def periods(self, year: int) -> list[FilePeriod]:
        *periods, last = _split(year, 14 * DAY)
        cut = last.end - HALF_HOUR
        return [*periods, FilePeriod(last.start, cut), FilePeriod(cut, last.end + HALF_HOUR)]

    def download(self, client: Client, period: FilePeriod, now: datetime) -> Any:
        path = f"intensity/{_stamp(period.start + HALF_HOUR)}/{_stamp(period.end)}"
        document = client.get(f"{self.url}/{path}", {})
        return {"data": []} if document in (None, {"data": None}) else document

    def half_hours(self, document: Any) -> int:
        rows = ((row["from"], row["intensity"]) for row in document["data"])
        return len({start for start, own in rows if (own["actual"], own["forecast"]) != (None, None)})


class Octopus(Service):
    """Octopus Energy's API gives a tariff's unit rates, a month at a time."""

    advice = "Check the product's code and the region. Only tariffs with one register can be downloaded."

    def periods(self, year: int) -> list[FilePeriod]:
        months = [datetime(year, month, 1, tzinfo=UTC) for month in range(1, 13)]
        return [FilePeriod(*pair) for pair in pairwise([*months, _new_year(year + 1)])]

    def download(self, client: Client, period: FilePeriod, now: datetime) -> Any:
        product = self.subject.removeprefix("E-1R-")[:-2]
        url = f"{self.url}/products/{product}/electricity-tariffs/{self.subject}/standard-unit-rates/"
        query = {"period_from": _stamp(period.start), "period_to": _stamp(period.end), "page_size": "1500"}
        rates = []
        for _ in range(MOST_PAGES):
            page = client.get(url, query)
            rates += [cut for rate in page["results"] if (cut := _cut_to(period, rate))]
            if not page["next"]:
                return {"count": len(rates), "next": None, "previous": None, "results": rates}
            # Only the link's query is taken, so that every request stays with the chosen base URL.
            query |= dict(httpx.URL(page["next"]).params)
        raise FetchError(f"its pages do not end after {MOST_PAGES}. Check the base URL.")

    def half_hours(self, document: Any) -> int:
        priced = (rate for rate in document["results"] if rate["value_inc_vat"] is not None)
        spans = {FilePeriod(_moment(rate["valid_from"]), _moment(rate["valid_to"])) for rate in priced}
        return len({span.start + slot * HALF_HOUR for span in spans for slot in range(span.half_hours)})


def _cut_to(period: FilePeriod, rate: dict[str, Any]) -> dict[str, Any] | None:
    """Return a rate's part in a period. Those of a fixed tariff last for months, or have no end."""
    start = max(_moment(rate["valid_from"]), period.start)
    end = min(_moment(rate["valid_to"]), period.end) if rate["valid_to"] else period.end
    layout = "%Y-%m-%dT%H:%M:%SZ"
    return rate | {"valid_from": f"{start:{layout}}", "valid_to": f"{end:{layout}}"} if start < end else None


def chosen_services(settings: FetchSettings) -> list[Service]:
    """Return the services that the settings ask for."""
    services: list[Service] = []
    if settings.weather:
        place = f"{settings.latitude:.4f},{settings.longitude:.4f}"
        services.append(OpenMeteo(settings.open_meteo_url, "Open-Meteo weather", "weather", place))
    for kind, product in (("import", settings.import_product), ("export", settings.export_product)):
        if product:
            tariff = f"E-1R-{product}-{settings.region}"
            services.append(Octopus(settings.octopus_url, f"Octopus {kind} rates", kind, tariff))
    if settings.prices and not settings.import_product:
        services.append(Elexon(settings.elexon_url, "Elexon wholesale prices", "wholesale"))
    if settings.carbon:
        services.append(CarbonIntensity(settings.carbon_url, "Carbon Intensity", "carbon"))
    return services


def _split(year: int, length: timedelta) -> list[FilePeriod]:
    first, end = _new_year(year), _new_year(year + 1)
    starts = [first + number * length for number in range(math.ceil((end - first) / length))]
    return [FilePeriod(*pair) for pair in pairwise([*starts, end])]


def _new_year(year: int) -> datetime:
    return datetime(year, 1, 1, tzinfo=UTC)


def _stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%MZ}"


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
