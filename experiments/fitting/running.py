"""This module holds `fit` and its result, `HouseFit`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from ...envs.data import DataLike
from ...envs.data.log import Log, LogSettings, read_log
from ...envs.devices.building import Dwelling
from ...envs.errors import InputError
from ...envs.notices import Notice
from ..report.blocks import Listing, Page
from ..report.render import render
from ..studies.study import Study
from . import words
from .estimation import CONFIDENCE, Estimate
from .page import balance_chart, forecasts_chart
from .result import Findings, identify

_MOST_GAINS_KW = 100
_MOST_ROUNDS = 6


@dataclass(frozen=True, eq=False, repr=False)
class HouseFit:
    """A `HouseFit` is a house as its log tells it. `print` shows it as `codwell fit` does.

    Example:
        >>> from codwell.experiments import Study, fit
        >>> house = fit(["house.csv", "weather.csv"])  # doctest: +SKIP
        >>> study = Study.parse({"dwelling": house.dwelling})  # doctest: +SKIP
    """

    _findings: Findings
    _log: Log
    _window_gain: float

    @property
    def _estimates(self) -> dict[str, Estimate]:
        estimates = self._findings.estimates
        if aperture := estimates.pop("aperture_m2", None):
            estimates["window_m2"] = Estimate(*(area / self._window_gain for area in aperture))
        return estimates

    @property
    def dwelling(self) -> dict[str, float]:
        """Return the keys of a study's [dwelling] that the log tells."""
        keys = {name: words.rounded(figure.value) for name, figure in self._estimates.items()}
        keys.pop("gains_kw", None)
        if "coupling_w_per_k" in keys:  # Rounding must not take it down to the loss that passes through it.
            through = (1 - keys["air_loss_share"]) * keys["heat_loss_w_per_k"]
            keys["coupling_w_per_k"] = max(keys["coupling_w_per_k"], math.floor(through) + 1)
        if "window_m2" in keys:
            keys["window_gain"] = self._window_gain
        return keys

    @property
    def warnings(self) -> list[Notice]:
        """Return the notices about the log and the fit."""
        return [*self._log.warnings, *words.notices(self._findings)]

    @property
    def summary(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        findings, estimates = self._findings, self._estimates
        record, mass = findings.record, estimates.get("thermal_mass_kj_per_k")
        times, (one, two) = record.times[record.complete], findings.candidates
        return {
            "heat_loss_w_per_k": estimates["heat_loss_w_per_k"].value,
            "thermal_mass_kj_per_k": mass.value if mass else None,
            "masses": findings.chosen.masses if mass else None,
            "gains_kw": findings.gains_kw,
            "dwelling": self.dwelling,
            "confidence": CONFIDENCE,
            "intervals": {name: [figure.low, figure.high] for name, figure in estimates.items()},
            "held_out_error_k": {"one_mass": one.error_k, "two_masses": two.error_k},
            "method": "daily means" if findings.by_daily_means else "dynamics",
            "start": times[0].isoformat(),
            "end": (times[-1] + pd.Timedelta(hours=record.step_hours)).isoformat(),
            "days": len(times) / record.steps_per_day,
            "step_minutes": 60 * record.step_hours,
            "synthetic": self._log.synthetic,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        answer = "\n".join(words.answer(self._findings))
        section = words.section(self.dwelling, self._findings.gains_kw)
        return f"{answer}\n\n{words.figures(self._estimates)}\n\n{section}"

    def figures(self) -> dict[str, Figure]:
        """Return the page's Plotly figures, by name."""
        return self._page().figures()

    def report_html(self) -> str:
        """Return the page that `--plot` writes."""
        return render(self._page())

    def _page(self) -> Page:
        findings, summary = self._findings, self.summary
        keys = {f"dwelling.{name}": value for name, value in self.dwelling.items()}
        keys |= {"household.gains_kw": words.rounded(findings.gains_kw), "household.load_to_heat": 0}
        rows = [[key, str(value)] for key, value in keys.items()]
        period = f"{summary['start'][:10]} to {summary['end'][:10]}"
        return Page(
            "fit",
            {"synthetic": self._log.synthetic, "period": period},
            words.answer(findings),
            self.warnings,
            {
                "The house": [words.figures(self._estimates), Listing("For a study", ["Key", "Value"], rows)],
                "The fit": [forecasts_chart(findings), balance_chart(findings)],
            },
        )


def fit(
    data: DataLike,
    study: Study | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    gains_kw: float | None = None,
) -> HouseFit:
    """Identify a house's heat loss and masses from a log.

    Args:
        data: Files, folders or DataFrames with `time`, `indoor_c`, `temperature_c`, `heat_kw` (or `heat_pump_kw`,
            the heat pump's electricity) and perhaps `irradiance_w_m2`.
        study: Its heat pump turns electricity into heat, and its `window_gain` the sun's heat into window area.
        settings: How to read the log, in the keys of a study's [data] section.
        gains_kw: The mean heat from people and appliances, if it is known, as for an empty house.

    Raises:
        InputError: The log cannot be read, is too short, or cannot tell the heat loss.

    Example:
        >>> from codwell.envs.data.synthetic import synthetic_table
        >>> from codwell.experiments import fit
        >>> log = synthetic_table([2015]).loc["2015-02", ["temperature_c"]].resample("2h").mean()
        >>> log["indoor_c"] = 20.0
        >>> log["heat_kw"] = 0.2 * (20 - log["temperature_c"])
        >>> fit(log, gains_kw=0).dwelling
        {'heat_loss_w_per_k': 200}
    """
    study = study or Study()
    window_gain = study.dwelling.window_gain
    if gains_kw is not None and not 0 <= gains_kw <= _MOST_GAINS_KW:
        raise InputError(f"gains of {gains_kw:g} kW are not possible. Give 0 to {_MOST_GAINS_KW} kW.")
    log = read_log(data, LogSettings.parse(settings, "data"))
    for _ in range(_MOST_ROUNDS):
        heated = _with_heat(log, study)
        findings = identify(heated.table, gains_kw)
        # Radiators are sized for the heat loss, so with them the COP depends on what it helps to find.
        loss = findings.estimates["heat_loss_w_per_k"].value
        settled = math.isclose(loss, 1000 * study.dwelling.loss_kw_per_k, rel_tol=0.01)
        if settled or "heat_kw" in log.table or study.heat_pump.design_flow_c is None:
            break
        study = study.model_copy(update={"dwelling": Dwelling(heat_loss_w_per_k=loss)})
    return HouseFit(findings, heated, window_gain)


def _with_heat(log: Log, study: Study) -> Log:
    """Turn a log of the heat pump's electricity into one of heat, with a notice that says so."""
    if "heat_kw" in log.table:
        return log
    table = log.table.copy()
    electricity_kw = table.pop("heat_pump_kw").clip(lower=0)
    heat_kw = study.heat_pump.heat_kw(
        study.home, electricity_kw.to_numpy(), table["temperature_c"].to_numpy()
    )
    table["heat_kw"] = heat_kw
    used_kw = electricity_kw[table["heat_kw"].notna()].sum()
    whose = "the study's" if study.heat_pump.model_fields_set else "the default"
    text = (
        f"The log has electricity, not heat. With {whose} [heat_pump] the mean COP is "
        f"{table['heat_kw'].sum() / (used_kw or 1):.2f}, and the heat loss and the masses are only as good as that "
        "COP: if it is 10% too high, so are they. The intervals leave that out."
    )
    return replace(log, table=table, warnings=(*log.warnings, Notice("assumed_cop", text)))
