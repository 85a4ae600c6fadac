"""`codwell init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

EPILOG = "Example: codwell init home.toml, then edit it, then codwell run home.toml --data my-downloads"


class Template(StrEnum):
    home = "home"
    paper = "paper"


def init(
    file: Annotated[Path, typer.Argument(metavar="[STUDY.toml]", help="The file to write.")] = Path(
        "study.toml"
    ),
    case: Annotated[Template, typer.Option(help="A realistic home, or the paper's case.")] = Template.home,
) -> None:
    """Write a commented study file that lists every key."""
    from ...envs.errors import InputError
    from ..studies.templates import study_text

    if file.exists():
        raise InputError(
            f"{file} exists, and is left as it is. Name another file, as in: codwell init new.toml"
        )
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(study_text(case.value, file.name), encoding="utf-8")
    print(f"Wrote {file}. Edit it, then: codwell run {file} --data YOUR-FILES")
