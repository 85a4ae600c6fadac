"""This module sets the most input that codwell takes. Each limit is checked before the work that it protects."""

from ..errors import InputError

MEGABYTE = 2**20

FILE_BYTES = 256 * MEGABYTE
"""One file, after decompression."""

NESTED_FILE_BYTES = 64 * MEGABYTE
"""One JSON file or workbook, after decompression. These take ten times their size in memory."""

LINE_BYTES = MEGABYTE
COLUMNS = 1000

ROWS = 6_000_000
"""One file, the merged table, and the steps of a simulation over all of it."""

CELLS = 60_000_000
"""Rows times columns of one file."""

TOTAL_BYTES = 2048 * MEGABYTE
"""All files, after decompression."""

TOTAL_VALUES = 40_000_000
"""All signals of all files."""

FILES = 20_000
SPAN_YEARS = 150


def check_steps(seconds: float, step_seconds: float) -> None:
    """Refuse data that span too many steps. A simulation tabulates all its data, however short its episode."""
    if (steps := round(seconds / step_seconds)) > ROWS:
        raise InputError(
            f"the data span about {steps:,} steps of {step_seconds / 60:g} min, and the limit is {ROWS:,}. Choose "
            "fewer years with data.years, or a longer simulation.step_minutes or controller.step_minutes."
        )
