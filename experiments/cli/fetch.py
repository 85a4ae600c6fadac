"""This module is the command `codwell data fetch`, which downloads weather, prices and carbon intensity."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

EPILOG = "Example: codwell data fetch --latitude 52.2 --longitude -0.46 --years 2019-2023 --out my-data"


def _url_option(service: str) -> Any:
    variable = f"CODWELL_{service.upper().replace('-', '_')}_URL"
    return typer.Option(envvar=variable, metavar="URL", help=f"Another base URL for {service}.")


def fetch(
    years: Annotated[
        str, typer.Option("--years", metavar="YEARS", help="Years to download, as in 2019-2023.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to fill, or to resume.")],
    latitude: Annotated[float | None, typer.Option(metavar="DEGREES", help="North is positive.")] = None,
    longitude: Annotated[float | None, typer.Option(metavar="DEGREES", help="East is positive.")] = None,
    import_product: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="Octopus import rates, as in AGILE-24-10-01. Default: Elexon's prices."
        ),
    ] = None,
    export_product: Annotated[
        str | None, typer.Option(metavar="CODE", help="Octopus export rates, as in AGILE-OUTGOING-19-05-13.")
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="LETTER", help="The last letter of your Octopus tariff's code.")
    ] = None,
    weather: Annotated[bool, typer.Option(help="Download temperature and irradiance.")] = True,
    prices: Annotated[bool, typer.Option(help="Download prices.")] = True,
    carbon: Annotated[bool, typer.Option(help="Download carbon intensity.")] = True,
    timeout_seconds: Annotated[
        float | None, typer.Option(metavar="S", help="The longest wait for one answer. Default: 30.")
    ] = None,
    retries: Annotated[
        int | None, typer.Option(metavar="N", help="Repeats of a failed request. Default: 6.")
    ] = None,
    open_meteo_url: Annotated[str | None, _url_option("Open-Meteo")] = None,
    octopus_url: Annotated[str | None, _url_option("Octopus")] = None,
    elexon_url: Annotated[str | None, _url_option("Elexon")] = None,
    carbon_url: Annotated[str | None, _url_option("carbon")] = None,
) -> None:
    """Download weather, prices and carbon intensity into a folder that --data takes.

    Run it again to resume or to add years: only what the folder lacks is asked for.
    """
    # Every option but --out is the setting of the same name.
    keys = {key: value for key, value in locals().items() if value is not None and key != "out"}

    from ...envs.data.fetch import FetchSettings, fetch_data
    from .console import StageBars, warn

    settings = FetchSettings.parse(keys)
    with StageBars() as bars:
        downloads = fetch_data(out, settings, progress=bars.show, warn=lambda text: warn([text]))
    print(*map(_tally, downloads), sep="\n")
    _report_folder(out, settings.years)


def _tally(download: Any) -> str:
    line = f"{download.service}: {download.downloaded} downloaded, {download.cached} already there"
    if download.partial or download.empty:
        line += f"; {download.partial} partial and {download.empty} empty, to be asked for again next time"
    return f"{line}."


def _report_folder(out: Path, years: tuple[int, ...]) -> None:
    """Read the folder as a run would, so that a lack shows now rather than then."""
    from ...envs.data import load_signals
    from ...envs.errors import InputError
    from ...envs.notices import Notice
    from ...envs.settings import format_years
    from .console import warn

    if not any(out.glob("*/*.json")):
        raise InputError(
            f"the services have nothing for {format_years(years)}. Check the years and the product."
        )
    folder = shlex.quote(str(out))
    try:
        signals = load_signals(out, {"years": years, "gaps": "fill"})
    except InputError as error:
        warn([f"a run cannot use this folder alone yet: {error}"])
        print(f"Next: codwell data inspect {folder}")
        return
    warn(signals.warnings)
    # Some holes are in the services' own records, so fetching again would not help.
    codes = {notice.code for notice in signals.warnings if isinstance(notice, Notice)}
    fill = " --set data.gaps=fill" if "estimated_gaps" in codes else ""
    print(f"Next: codwell run --data {folder} --years {format_years(years)}{fill}")
