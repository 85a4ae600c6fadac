"""This module finds the heat that a log's house was given: from a heat meter, from electricity or from run times."""

from dataclasses import replace

import pandas as pd

from ...envs.data.log import Log
from ...envs.errors import InputError
from ...envs.notices import Notice
from ..studies.study import Study


def with_heat(log: Log, study: Study, heater_kw: float | None) -> Log:
    """Return the log with a column `heat_kw`, and a notice of what had to be assumed for it."""
    if heater_kw is not None and "run_time" not in log.table:
        text = "The heater's output is not used, as the heat does not come from run times."
        log = replace(log, warnings=(*log.warnings, Notice("unused_key", text)))
    if "heat_kw" in log.table:
        return log
    if "heat_pump_kw" in log.table:
        heat_kw, notice = _from_electricity(log.table, study)
    else:
        heat_kw, notice = _from_run_time(log.table, heater_kw, study.heat_pump.backup_kw)
    return replace(log, table=log.table.assign(heat_kw=heat_kw), warnings=(*log.warnings, notice))


def _from_electricity(table: pd.DataFrame, study: Study) -> tuple[pd.Series, Notice]:
    electricity_kw = table["heat_pump_kw"].clip(lower=0)
    heat_kw = study.heat_pump.heat_kw(study.home, electricity_kw, table["temperature_c"])
    used_kw = electricity_kw[heat_kw.notna()].sum()
    whose = "the study's" if study.heat_pump.model_fields_set else "the default"
    text = (
        f"The log has electricity, not heat. With {whose} [heat_pump] the mean COP is "
        f"{heat_kw.sum() / (used_kw or 1):.2f}, and the heat loss and the masses are only as good as that "
        "COP: if it is 10% too high, so are they. The intervals leave that out."
    )
    return heat_kw + study.heat_pump.backup_efficiency * table.get("backup_heater_kw", 0), Notice(
        "assumed_cop", text
    )


def _from_run_time(
    table: pd.DataFrame, heater_kw: float | None, backup_kw: float
) -> tuple[pd.Series, Notice]:
    if heater_kw is None:
        raise InputError(
            "the log has the heating's run time, but not its heat. Give the heat that it delivers while it runs, "
            "from its plate, as in --heater-kw 12."
        )
    heat_kw = heater_kw * table["run_time"].clip(upper=1)
    if "backup_run_time" in table:
        if not backup_kw and table["backup_run_time"].max() > 0:
            raise InputError(
                "the log's backup heater ran, but its power is not known. Give it, as in --set heat_pump.backup_kw=5."
            )
        heat_kw += backup_kw * table["backup_run_time"].clip(upper=1)
    text = (
        f"The log has run times, not heat. The heat loss and the masses are only as good as the {heater_kw:g} kW "
        "that the heating is taken to give: if that is 10% too high, so are they. The intervals leave that out."
    )
    return heat_kw, Notice("assumed_output", text)
