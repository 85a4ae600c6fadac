"""This module holds `fit` and its result, `HouseFit`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from ...envs.data import DataLike
from ...envs.data.log import Log, LogSettings, read_log
from ...envs.devices.building import Dwelling, sun_on_walls
from ...envs.errors import InputError
from ...envs.notices import Notice
from ..report.blocks import Listing, Page
from ..report.render import render
from ..studies.study import Study
from . import words
from .estimation import CONFIDENCE, Estimate
from .heating import with_heat
from .page import balance_chart, forecasts_chart
from .pump import Pump, fit_pump
from .result import Findings, identify

_MOST_GAINS_KW = 100
_MOST_HEATER_KW, _MOST_GLASS_M2 = 500, 10_000
_MOST_ROUNDS = 6
_LOSSES = ("heat_loss_w_per_k", "ground_loss_w_per_k")


@dataclass(frozen=True, eq=False, repr=False)
class HouseFit:
    """A `HouseFit` is a house as its log tells it. `print` shows it as `codwell fit` does.

    Example:
        >>> from codwell.experiments import Study, fit
        >>> house = fit(["house.csv", "weather.csv"])  # doctest: +SKIP
        >>> study = house.apply(Study.load("home.toml"))  # doctest: +SKIP
    """

    _findings: Findings
    _log: Log
    _given: Dwelling
    """The study's dwelling says how the sun reaches the windows, and how warm the ground is."""
    _pump: Pump

    @property
    def _estimates(self) -> dict[str, Estimate]:
        estimates = self._findings.estimates
        if aperture := estimates.pop("aperture_m2", None):
            estimates["window_m2"] = Estimate(*(area / self._given.window_gain for area in aperture))
        return estimates

    @property
    def dwelling(self) -> dict[str, float]:
        """Return the keys of a study's [dwelling] that the log tells."""
        keys = {name: words.rounded(figure.value) for name, figure in self._estimates.items()}
        keys.pop("gains_kw", None)
        keys.pop("load_to_heat", None)
        if "coupling_w_per_k" in keys:  # Rounding must not take it down to the loss that passes through it.
            whole = keys["heat_loss_w_per_k"] + keys.get("ground_loss_w_per_k", 0)
            through = (1 - keys["air_loss_share"]) * whole
            keys["coupling_w_per_k"] = max(keys["coupling_w_per_k"], math.floor(through) + 1)
        if "window_m2" in keys:
            keys["window_gain"] = self._given.window_gain
            if self._given.upright_windows:
                keys["upright_windows"] = True
        if "ground_loss_w_per_k" in keys:
            keys["ground_c"] = self._given.ground_c
        return keys

    @property
    def household(self) -> dict[str, float]:
        """Return the keys of a study's [household] that the log tells: the steady gains, and the load's share."""
        findings = self._findings
        return {
            "gains_kw": words.rounded(findings.steady_gains_kw),
            "load_to_heat": words.rounded(findings.load_to_heat),
        }

    @property
    def heat_pump(self) -> dict[str, Any]:
        """Return the keys of a study's [heat_pump] that the log tells. That takes both its heat and its electricity."""
        return {
            name: [{key: words.rounded(x) for key, x in stage.items()} for stage in value]
            if name == "stages"
            else words.rounded(value)
            for name, value in self._pump.keys.items()
        }

    def apply(self, study: Study | None = None) -> Study:
        """Return a study of this house, with the keys of `dwelling`, `household` and `heat_pump` set.

        Where the log shows only a lower limit of a power, a higher one that the study sets is kept.

        Args:
            study: It gives all that the log does not tell, such as the tariff. Default: the default study.
        """
        study = study or Study()
        kept = {"timezone", "thermal_mass_kj_per_k", "ground_c"}
        sections = {
            "dwelling": study.dwelling.model_dump(include=kept, exclude_unset=True) | self.dwelling,
            "household": study.household.model_dump(exclude_unset=True) | self.household,
        }
        if fitted := self.heat_pump:
            replaced = {"design_flow_c", "stages", "max_heating_kw_per_k", "min_cop"}
            given = study.heat_pump.model_dump(exclude_unset=True, exclude=replaced)
            higher = {key: max(given.get(key, 0), fitted[key]) for key in self._pump.lower_limits}
            sections["heat_pump"] = given | fitted | higher
        return study.replace(**sections)

    @property
    def warnings(self) -> list[Notice]:
        """Return the notices about the log and the fit."""
        return [*self._log.warnings, *words.notices(self._findings), *self._pump.notices]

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
            "household": self.household,
            "heat_pump": self.heat_pump,
            "heat_pump_intervals": {name: [x.low, x.high] for name, x in self._pump.estimates.items()},
            "lower_limits": list(self._pump.lower_limits),
            "confidence": CONFIDENCE,
            "intervals": {name: [figure.low, figure.high] for name, figure in estimates.items()},
            "held_out_error_k": {"one_mass": one.error_k, "two_masses": two.error_k},
            "error_by_lead_k": {f"{hours:g}": k for hours, k in findings.chosen.error_by_lead_k.items()},
            "method": "daily means" if findings.by_daily_means else "dynamics",
            "start": times[0].isoformat(),
            "end": (times[-1] + pd.Timedelta(hours=record.step_hours)).isoformat(),
            "days": len(times) / record.steps_per_day,
            "step_minutes": 60 * record.step_hours,
            "synthetic": self._log.synthetic,
            "warnings": self.warnings,
            "better_log": self._better_log(),
        }

    def __str__(self) -> str:
        blocks = ["\n".join(words.answer(self._findings)), str(self._figures())]
        if wanted := self._better_log():
            blocks.append("\n- ".join(["A better log would have:", *wanted]))
        blocks.append(words.section(self.dwelling, self.household, self.heat_pump, self._pump.lower_limits))
        return "\n\n".join(blocks)

    def _figures(self) -> Listing:
        return words.figures(self._estimates | self._pump.estimates)

    def _better_log(self) -> list[str]:
        return words.better_log(self._findings, self._pump, self.warnings)

    def figures(self) -> dict[str, Figure]:
        """Return the page's Plotly figures, by name."""
        return self._page().figures()

    def report_html(self) -> str:
        """Return the page that `--plot` writes."""
        return render(self._page())

    def _page(self) -> Page:
        findings, summary = self._findings, self.summary
        keys: dict[str, Any] = {f"dwelling.{name}": words.as_toml(x) for name, x in self.dwelling.items()}
        keys |= {f"household.{name}": value for name, value in self.household.items()}
        keys |= {f"heat_pump.{name}": words.as_toml(value) for name, value in self.heat_pump.items()}
        wanted = [[text] for text in self._better_log()]
        rows = [[key, str(value)] for key, value in keys.items()]
        period = f"{summary['start'][:10]} to {summary['end'][:10]}"
        return Page(
            "fit",
            {"synthetic": self._log.synthetic, "period": period},
            words.answer(findings),
            self.warnings,
            {
                "The house": [self._figures(), Listing("For a study", ["Key", "Value"], rows)],
                "The fit": [
                    forecasts_chart(findings),
                    balance_chart(findings),
                    Listing("A better log", ["It would have"], wanted) if wanted else None,
                ],
            },
        )


def fit(
    data: DataLike,
    study: Study | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    gains_kw: float | None = None,
    glass_m2: float | None = None,
    heater_kw: float | None = None,
) -> HouseFit:
    """Identify a house's heat loss and masses from a log, and its heat pump if the log has both heat and electricity.

    Args:
        data: Files, folders or DataFrames with `time`, `indoor_c`, `temperature_c`, `heat_kw` (or `heat_pump_kw`,
            the heat pump's electricity, or `run_time`) and perhaps `irradiance_w_m2`, `backup_heater_kw` and `load_kw`.
        study: Its heat pump turns electricity into heat, and its `window_gain` the sun's heat into window area.
            Its `upright_windows` and `ground_c` apply too.
        settings: How to read the log, in the keys of a study's [data] section.
        gains_kw: The mean heat from people and appliances, if it is known, as for an empty house.
        glass_m2: The area of all the house's glass, which limits the heat that the sun may be found to give.
        heater_kw: For a log of run times, the heat that the heating gives while it runs.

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
    given = study.dwelling
    if gains_kw is not None and not 0 <= gains_kw <= _MOST_GAINS_KW:
        raise InputError(f"gains of {gains_kw:g} kW are not possible. Give 0 to {_MOST_GAINS_KW} kW.")
    if glass_m2 is not None and not 0 <= glass_m2 <= _MOST_GLASS_M2:
        raise InputError(f"{glass_m2:g} m² of glass are not possible. Give 0 to {_MOST_GLASS_M2:,} m².")
    if heater_kw is not None and not 0 < heater_kw <= _MOST_HEATER_KW:
        raise InputError(
            f"a heater of {heater_kw:g} kW is not possible. Give above 0 and up to {_MOST_HEATER_KW} kW."
        )
    log = read_log(data, LogSettings.parse(settings, "data"))
    if given.upright_windows and "irradiance_w_m2" in log.table:
        codes = {notice.code for notice in log.warnings}
        if "relative_times" in codes:
            raise InputError(
                "dwelling.upright_windows needs the sun's position, and the log's times only count seconds. Give "
                "it dates, or leave that key out."
            )
        is_tilted = "tilted_irradiance" in codes
        sun_w_m2 = sun_on_walls(log.table["irradiance_w_m2"], study.pv.place or log.location, is_tilted)
        log = replace(log, table=log.table.assign(irradiance_w_m2=sun_w_m2))
    for _ in range(_MOST_ROUNDS):
        heated = with_heat(log, study, heater_kw)
        findings = identify(heated.table, gains_kw, glass_m2, given.ground_c)
        # Radiators are sized for the heat loss, so with them the COP depends on what it helps to find.
        losses = {name: findings.estimates[name].value for name in _LOSSES if name in findings.estimates}
        found = Dwelling(ground_c=given.ground_c).model_copy(update=losses)
        settled = all(
            math.isclose(getattr(found, name), getattr(study.dwelling, name), rel_tol=0.01)
            for name in ("loss_kw_per_k", "whole_loss_kw_per_k")
        )
        if (
            settled
            or "heat_kw" in log.table
            or "run_time" in log.table
            or study.heat_pump.design_flow_c is None
        ):
            break
        study = study.model_copy(update={"dwelling": found})
    pump = Pump()
    if "heat_kw" in log.table and "heat_pump_kw" in log.table:
        pump = fit_pump(log.table if log.quarters is None else log.quarters, study.heat_pump)
    return HouseFit(findings, heated, given, pump)
