"""This module serves `codwell plan`: it reads the readings, keeps the planner's state in a file, and shows the plan."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..codesign.run_folder import write_atomically
from ..controllers.planning.planner import Plan, Planner
from ..envs.devices.sizes import capital
from ..envs.errors import InputError
from ..envs.model.assembly import Assembly
from ..envs.model.home import Home
from ..envs.nesting import shallow
from .currency import in_currency
from .results.tables import aligned
from .results.wording import pounds

FORMAT_VERSION = 1
"""This is the version of what `--json` prints."""
_RUNNING_KW = 0.005


def parse_readings(texts: Sequence[str]) -> dict[str, Any]:
    """Return the readings that `--reading NAME=VALUE` and `--reading NAME=VALUE@TIME` give."""
    readings: dict[str, Any] = {}
    for text in texts:
        name, _, rest = (part.strip() for part in text.partition("="))
        value, has_stamp, stamp = rest.partition("@")
        if name == "time" or (has_stamp and not stamp):
            raise InputError(
                f"--reading {text}: give a reading's time after its @, as in temperature_c=19.4@2015-01-12T05:55."
            )
        if not name or name in readings:
            raise InputError(f"--reading {text}: give each reading once, as in --reading temperature_c=19.4.")
        try:
            readings[name] = float(value), stamp or None
        except ValueError:
            raise InputError(
                f"--reading {text}: {value!r} is not a number. Check the sensor, and write it as in {name}=19.4."
            ) from None
    return readings


def load_state(planner: Planner, path: Path) -> None:
    """Give a planner the state in a file, unless there is no such file yet."""
    if not path.exists():
        return
    try:
        state = shallow(json.loads, path.read_bytes())
    except ValueError:
        raise InputError(f"--state {path}: this file is not JSON. Delete it, or give another name.") from None
    try:
        planner.set_state(state or {})
    except InputError as error:
        raise InputError(f"--state {path}: {error}") from None


def save_state(planner: Planner, path: Path) -> None:
    write_atomically(path, json.dumps(planner.get_state()).encode())


def plan_json(plan: Plan) -> str:
    steps = [{"time": time, **row} for time, row in plan.steps.to_dict("index").items()]
    content = {
        "format_version": FORMAT_VERSION,
        "now": plan.now,
        "cost_gbp": plan.cost_gbp,
        "steps": steps,
        "warnings": plan.warnings,
        "warning_codes": [notice.code for notice in plan.warnings],
    }
    return json.dumps(content, indent=2, default=pd.Timestamp.isoformat)


def plan_text(plan: Plan, home: Home) -> str:
    """Return the plan for a person: what to do now, and a row for each local hour of the coming day."""
    zone, assembly = home.dwelling.timezone, Assembly(home)
    steps = plan.steps[plan.steps.index < plan.now["time"] + pd.Timedelta(hours=24)].tz_convert(zone)
    equipment = {
        control.name: control.equipment
        for control in assembly.controls
        if steps[control.name].abs().max() >= _RUNNING_KW
    }
    orders = [f"{name} {_power_text(plan.now[key])}" for key, name in equipment.items()]
    if home.is_heated:
        backup = ""
        if any(control.backup and control.store == "temperature_c" for control in assembly.controls):
            backup = ", backup heater allowed" if plan.now["backup_allowed"] else ", backup heater off"
        orders.insert(0, f"thermostat at {plan.now['setpoint_c']:.1f} °C{backup}")
    start, until = (plan.now[key].tz_convert(zone) for key in ("time", "until"))
    hours = len(plan.steps) * (until - start) / pd.Timedelta(hours=1)
    span = "hour is" if hours == 1 else f"{hours:g} hours are"
    lines = [
        f"From {start:%a %Y-%m-%d %H:%M} to {until:%H:%M} ({zone}): {'; '.join(orders) or 'nothing to run'}.",
        f"The next {span} planned to cost {pounds(plan.cost_gbp)}, without standing charges.",
        "",
        _hourly_table(steps, assembly, equipment),
    ]
    if any(steps[name].min() <= -_RUNNING_KW for name in equipment):
        lines.append("A negative power discharges or cools, and a negative import is export.")
    return in_currency("\n".join(lines), home.finance.currency)


def _power_text(power_kw: float) -> str:
    return f"at {power_kw:.2f} kW" if abs(power_kw) >= _RUNNING_KW else "at rest"


def _hourly_table(steps: pd.DataFrame, assembly: Assembly, equipment: dict[str, str]) -> str:
    """Lay out each hour's mean powers and price, with the setpoint and the levels at its end."""
    steps = steps.assign(grid_kw=steps["import_kw"] - steps["export_kw"])
    columns = [("import_p_per_kwh", "Price", "p/kWh", "mean")]
    if assembly.home.is_heated:
        columns.append(("setpoint_c", "Setpoint", "°C", "last"))
    for control in assembly.controls:
        if control.name in equipment:
            columns.append((control.name, capital(control.equipment), "kW", "mean"))
            if control.store.endswith("_kwh") and control.store not in [column[0] for column in columns]:
                columns.append((control.store, "Holds", "kWh", "last"))
    if steps["pv_kw"].any():
        columns.append(("pv_kw", "PV", "kW", "mean"))
    columns.append(("grid_kw", "Import", "kW", "mean"))

    rows = [
        ["From", *(title for _, title, _, _ in columns), "Cost"],
        ["", *(unit for _, _, unit, _ in columns), ""],
    ]
    # Where the zone is half an hour off UTC, no step may start on the hour.
    starts_hour = np.diff(pd.DatetimeIndex(steps.index).minute, prepend=0) <= 0
    for _, hour in steps.groupby(np.cumsum(starts_hour)):
        values = [hour[name].mean() if how == "mean" else hour[name].iloc[-1] for name, _, _, how in columns]
        cells = [f"{round(value, 1) + 0.0:.1f}" for value in values]  # Adding zero turns -0.0 into 0.0.
        rows.append([f"{hour.index[0]:%H:%M}", *cells, pounds(hour["cost_gbp"].sum())])
    return aligned(rows, 1)
