"""This module declares `codwell report`."""

from pathlib import Path
from typing import Annotated

import typer

EPILOG = "Example: codwell report runs/home"


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The --out folder of run, sweep, compare or reproduce.")
    ],
) -> None:
    """Write report.html again from the results stored in a folder."""
    from ..rebuild import rebuild

    print(f"Report: {rebuild(folder)}")
