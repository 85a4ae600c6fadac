"""This module defines the stored result of a trial: `result.json`, and a CSV file for each table."""

from dataclasses import dataclass
from typing import Any

from ...results.stored import Frozen, Notices, Sized, StoredResult

BASELINE = "own thermostat"


class TrialScore(Frozen):
    """A `TrialScore` is one controller's result over one episode or all: on the fitted model, and on the plant."""

    controller: str
    start: str
    days: float
    predicted_bill_gbp: float
    bill_gbp: float
    """This is imports less exports, without the standing charge."""
    promised_gbp: float
    """This is the saving against the baseline, with both on the fitted model."""
    obtained_gbp: float
    """This is the saving against the baseline, with both on the plant."""
    predicted_cold_kh: float
    cold_kh: float
    """This is the time below the comfort band, weighted by how far below."""
    backup_heater_kwh: float


class TrialSummary(Sized):
    """A `TrialSummary` is the content of `result.json`."""

    format_version: int = 1
    plant: str
    battery_kwh: float
    pv_panels: int
    log_start: str
    log_days: int
    episodes: int
    fit: dict[str, Any]
    """This is what `codwell fit --json` prints for the log."""
    ramp: dict[str, Any]
    """This is the baseline's tuned `Ramp`."""
    controllers: list[TrialScore]
    """These are the totals over all episodes. The first is the baseline's."""
    settings: dict[str, dict[str, Any]]
    """These are the other controllers' settings and forecasts, by name."""
    tariff: str
    warnings: Notices
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    """This is the study with the fitted house."""


@dataclass(frozen=True, eq=False)
class TrialRecord(StoredResult):
    """A `TrialRecord` is a trial's summary and tables, without the means to show them."""

    summary: TrialSummary
    KIND, COMMAND = "trial", "compare --plant"
    TABLES = ("episodes", "log", "steps")
    TEXT_COLUMNS = ("controller", "start")
