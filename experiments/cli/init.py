"""This module declares `codwell init`."""

import contextlib
import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..studies.cases import CASES

EPILOG = "Example: codwell init home.toml, then edit it, then codwell run home.toml --data my-downloads"

Template = StrEnum("Template", list(CASES))  # type: ignore[misc]


def init(
    file: Annotated[Path, typer.Argument(metavar="[STUDY.toml]", help="The file to write.")] = Path(
        "study.toml"
    ),
    case: Annotated[
        Template,
        typer.Option(
            help="A home with a heat pump, a family's with a cylinder and a car too, one heated by gas, or the "
            "paper's case."
        ),
    ] = Template["home"],
    full: Annotated[bool, typer.Option("--full", help="List every key, with its default.")] = False,
) -> None:
    """Write a short study file for you to fill in."""
    from ...envs.errors import InputError
    from ..studies.templates import study_text

    if os.path.lexists(file):
        raise InputError(
            f"{file} exists, and is left as it is. Name another file, as in: codwell init new.toml"
        )
    text = study_text(case.value, file.name, full)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        with contextlib.suppress(OSError):
            file.unlink()
        raise OSError(
            f"Cannot write {file}: {error.strerror}. Put that right, or name another file."
        ) from None
    print(f"Wrote {file}. Edit it, then: codwell run {file} --data YOUR-FILES")
