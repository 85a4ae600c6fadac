"""This module fills a folder with one file for each service and period.

The folder is both the cache and the result.

A file is named KIND/KIND_START_SUBJECT.json and appears whole or not at all. One that may still change or has
holes ends in .partial.json instead, and is asked for again by the next run.
"""

import json
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
from filelock import FileLock, Timeout

from ...errors import InputError
from ...notices import Notice
from ...settings import format_years
from .client import Client, FetchError, RefusedError
from .services import FilePeriod, Service, chosen_services
from .settings import FetchSettings

SETTLING_TIME = timedelta(days=7)
"""How long after a period its values may still be published or revised."""

WHOLE, PARTIAL = ".json", ".partial.json"


@dataclass
class Download:
    """A `Download` counts the periods that one service gave. `fetch_data` returns one for each service.

    Args:
        service: The service's name.

    Example:
        >>> download = Download("Carbon Intensity", downloaded=3, cached=25)
        >>> download.downloaded + download.cached
        28
    """

    service: str
    downloaded: int = 0
    """Periods that this run saved, the partial ones included."""
    cached: int = 0
    """Periods that the folder already held in full."""
    partial: int = 0
    """Periods that are recent or have holes. The next run asks for them again."""
    empty: int = 0
    """Periods for which the service had nothing. The next run asks for them again."""


def fetch_data(
    folder: str | os.PathLike[str],
    settings: FetchSettings | Mapping[str, Any],
    *,
    progress: Callable[[str, int, int], None] = lambda service, done, total: None,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Download]:
    """Download what `folder` still lacks. Afterwards it serves as `data` anywhere.

    Args:
        folder: Where the files go. It is also the cache.
        settings: The years, the place and the services: the keys of `FetchSettings`.
        progress: Called with a service's name, the number of its periods that are done, and their total.
        warn: Called with each warning, which is a `Notice` and so a string.

    Raises:
        InputError: The settings are wrong, or the folder holds another place or tariff.
        FetchError: A service failed. All the others were still tried, and what arrived is kept.

    Example:
        >>> place = {"years": "2022-2023", "latitude": 52.2, "longitude": -0.46}
        >>> downloads = fetch_data("my-data", place)  # doctest: +SKIP
    """
    settings, folder, now = FetchSettings.parse(settings), Path(folder).expanduser(), _now()
    _check_request(settings, folder, now, warn)
    plan = {service: _periods(service, settings.years, now, warn) for service in chosen_services(settings)}
    folder.mkdir(parents=True, exist_ok=True)
    downloads, failures = [], []
    with _lock(folder), httpx.Client(headers={"User-Agent": "codwell", "Accept": "application/json"}) as http:
        for service, periods in plan.items():
            _check_subject(folder, service, periods)
        client = Client(http, settings.timeout_seconds, settings.retries, warn)
        for service, periods in plan.items():
            try:
                downloads.append(_fetch_service(folder, client, service, periods, now, progress))
            except FetchError as error:
                failures.append(str(error))
    if failures:
        raise FetchError("\n".join([*failures, f"What arrived is kept in {folder}. Run again to resume."]))
    return downloads


def _now() -> datetime:
    return datetime.now(UTC)


def _check_request(settings: FetchSettings, folder: Path, now: datetime, warn: Callable[[str], None]) -> None:
    if future := [year for year in settings.years if year > now.year]:
        raise InputError(f"years: {format_years(future)} lies in the future. Choose years up to {now.year}.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder for the downloads.")
    north, east = settings.latitude, settings.longitude
    if north is None or east is None or not (settings.weather and (settings.prices or settings.carbon)):
        return
    if not (49.5 <= north <= 61 and -9 <= east <= 2):
        warn(
            Notice(
                "far_place",
                f"latitude {north:g}, longitude {east:g} is outside Great Britain, unlike the prices and carbon.",
            )
        )


def _periods(
    service: Service, years: tuple[int, ...], now: datetime, warn: Callable[[str], None]
) -> list[FilePeriod]:
    if early := [year for year in years if year < service.first_year]:
        warn(
            Notice(
                "years_unavailable",
                f"{service.label} starts in {service.first_year}, so it has nothing for {format_years(early)}.",
            )
        )
    periods = (period for year in years if year not in early for period in service.periods(year))
    return [period for period in periods if period.start < now]


def _lock(folder: Path) -> Any:
    try:
        return FileLock(folder / ".fetch.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another download is writing here. Wait for it to end.") from None


def _check_subject(folder: Path, service: Service, periods: list[FilePeriod]) -> None:
    """Refuse to mix places or tariffs in one folder.

    A folder holds one place's weather. Products may follow one another, but not overlap.
    """
    starts = {f"{period.start:%Y%m%dT%H%M}" for period in periods}
    for path in sorted((folder / service.kind).glob(f"{service.kind}_????????T????_*{WHOLE}")):
        _, start, subject = path.name.removesuffix(PARTIAL).removesuffix(WHOLE).split("_", 2)
        if subject != service.subject and (start in starts or service.kind == "weather"):
            raise InputError(
                f"{path}: this is for {subject}, and would clash with {service.subject}. "
                "Choose another folder, or remove the files for it."
            )


def _fetch_service(
    folder: Path,
    client: Client,
    service: Service,
    periods: list[FilePeriod],
    now: datetime,
    progress: Callable[[str, int, int], None],
) -> Download:
    download = Download(service.label)
    for done, period in enumerate(periods):
        progress(service.label, done, len(periods))
        stem = f"{service.kind}_{period.start:%Y%m%dT%H%M}_{service.subject}"
        whole, partial = (folder / service.kind / f"{stem}{ending}" for ending in (WHOLE, PARTIAL))
        if _saved_half_hours(whole, service) >= period.half_hours:
            download.cached += 1
            continue
        document, half_hours = _ask(client, service, period, now)
        if half_hours == 0:
            download.empty += 1
            continue
        final = half_hours >= period.half_hours and period.end + SETTLING_TIME <= now
        if final or half_hours >= _saved_half_hours(partial, service):
            _write(partial, document, replacing=whole)
        if final:
            partial.replace(whole)
        download.downloaded += 1
        download.partial += not final
    progress(service.label, len(periods), len(periods))
    return download


def _ask(client: Client, service: Service, period: FilePeriod, now: datetime) -> tuple[Any, int]:
    try:
        document = service.download(client, period, now)
        return document, service.half_hours(document)
    except RefusedError as error:
        cause = f"{error}. {service.advice}"
    except FetchError as error:
        cause = str(error)
    except (LookupError, TypeError, ValueError, httpx.InvalidURL) as error:
        cause = f"the answer is not in the expected layout ({error!r:.100}). Check the base URL."
    raise FetchError(
        f"{service.label} from {period.start:%Y-%m-%d} ({service.subject}, {service.url}): {cause}"
    )


def _saved_half_hours(path: Path, service: Service) -> int:
    """Return how many half-hours a saved file holds, or zero if it is absent or damaged."""
    try:
        return service.half_hours(json.loads(path.read_bytes()))
    except (FileNotFoundError, LookupError, TypeError, ValueError):
        return 0


def _write(path: Path, document: Any, replacing: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_name(f"{path.name}.part")
    unfinished.write_text(json.dumps(document, separators=(",", ":")), encoding="utf-8")
    # The other name goes first, so that the folder never holds a period twice.
    replacing.unlink(missing_ok=True)
    unfinished.replace(path)
