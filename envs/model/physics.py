"""The plant: one step of a dwelling. Every environment and rollout calls `advance`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._numba.jit import Record, inlined
from .home import Design, Home

Table = NDArray[np.float64]


class Conditions(NamedTuple):
    """What a step brings from outside: floats for one step, or arrays for a forecast."""

    outdoor_c: Any
    pv_kw_per_panel: Any
    import_p_per_kwh: Any
    export_p_per_kwh: Any
    carbon_g_per_kwh: Any
    load_kw: Any
    lower_c: Any
    """The comfort band in force at the step's end."""
    upper_c: Any


OUTDOOR, PV, IMPORT, EXPORT, CARBON, LOAD, LOWER, UPPER = range(len(Conditions._fields))
LOWEST = Conditions(-100.0, 0.0, -2000.0, -2000.0, 0.0, 0.0, -20.0, -20.0)
HIGHEST = Conditions(70.0, 10.0, 2000.0, 2000.0, 2000.0, 1000.0, 50.0, 50.0)


class Flows(NamedTuple):
    """What happened in a step: the state at its end, mean powers, and the cost part by part."""

    temperature_c: float
    charge_kwh: float
    heating_kw: float
    cooling_kw: float
    charging_kw: float
    discharging_kw: float
    pv_kw: float
    """Before curtailment."""
    curtailed_kw: float
    load_kw: float
    import_kw: float
    export_kw: float
    carbon_kg: float
    discomfort_kh: float
    import_gbp: float
    export_gbp: float
    carbon_gbp: float
    discomfort_gbp: float
    wear_gbp: float
    operating_cost_gbp: float


_PLANT_FIELDS = """
    step_hours retention response_k_per_kw loss_kw_per_k time_constant_hours gains_kw load_to_heat
    cop cop_outdoor_c cop_per_k min_cop max_heating_kw max_heat_kw cooling_cop max_cooling_kw
    battery_kwh battery_kw charge_efficiency discharge_efficiency wear_gbp_per_kwh pv_panels
    import_limit_kw export_limit_kw carbon_gbp_per_kg discomfort_gbp_per_kh coldest_c hottest_c
"""
PLANT = np.dtype((np.record, [(name, np.float64) for name in _PLANT_FIELDS.split()]))
_PLACE = {name: place for place, name in enumerate(_PLANT_FIELDS.split())}


def make_plant(home: Home, design: Design, step_hours: float) -> Record:
    """The constants of `advance`, as one `PLANT` record."""
    dwelling, pump, battery = home.dwelling, home.heat_pump, home.battery
    loss = dwelling.loss_kw_per_k
    most_gains_kw = home.household.gains_kw + home.household.load_to_heat * home.grid.import_limit_kw
    values = {
        **vars(pump),
        **vars(battery),
        **vars(home.household),
        **vars(home.grid),
        **design._asdict(),
        **dict.fromkeys(("step_hours", "retention", "response_k_per_kw"), math.nan),
        "loss_kw_per_k": loss,
        "time_constant_hours": dwelling.time_constant_hours,
        "battery_kw": design.battery_kwh / battery.hours,
        "wear_gbp_per_kwh": battery.wear_p_per_kwh / 100,
        "carbon_gbp_per_kg": home.finance.carbon_gbp_per_tonne / 1000,
        "discomfort_gbp_per_kh": home.comfort.penalty_gbp_per_kh,
        # No weather and no actions can take the temperature beyond these two.
        "coldest_c": LOWEST.outdoor_c - pump.cooling_cop * pump.max_cooling_kw / loss,
        "hottest_c": HIGHEST.outdoor_c + (pump.max_heat_kw + most_gains_kw) / loss,
    }
    return with_step(np.array([tuple(values[name] for name in PLANT.names or ())], PLANT)[0], step_hours)


def with_step(plant: Record, step_hours: float, euler: bool = False) -> Record:
    """A copy for another step length, integrated exactly or by explicit Euler."""
    values = np.frombuffer(plant.tobytes())
    decay = step_hours / values[_PLACE["time_constant_hours"]]
    retention = 1 - decay if euler else math.exp(-decay)
    response = (1 - retention) / values[_PLACE["loss_kw_per_k"]]
    return with_values(plant, step_hours=step_hours, retention=retention, response_k_per_kw=response)


def with_values(plant: Record, **values: float) -> Record:
    """A copy with some fields replaced, several times quicker than through the record itself."""
    copy = np.frombuffer(plant.tobytes()).copy()
    for name, value in values.items():
        copy[_PLACE[name]] = value
    return np.frombuffer(copy, PLANT)[0]


@inlined
def conditions_at(table: Table, row: int) -> Conditions:
    at = table[row]
    return Conditions(at[OUTDOOR], at[PV], at[IMPORT], at[EXPORT], at[CARBON], at[LOAD], at[LOWER], at[UPPER])


@inlined
def heating_cop(plant: Record, outdoor_c: float) -> float:
    return max(plant.cop + plant.cop_per_k * (outdoor_c - plant.cop_outdoor_c), plant.min_cop)


@inlined
def heating_limit_kw(plant: Record, cop: float) -> float:
    return min(plant.max_heating_kw, plant.max_heat_kw / cop)


@inlined
def drift_k(plant: Record, now: Conditions) -> float:
    """What weather and gains add to `retention` times the indoor temperature in one step."""
    gains_kw = plant.gains_kw + plant.load_to_heat * now.load_kw
    return (1.0 - plant.retention) * now.outdoor_c + plant.response_k_per_kw * gains_kw


@inlined
def import_cost_gbp_per_kwh(plant: Record, now: Conditions) -> float:
    """The import price with the price of its carbon."""
    return 0.01 * now.import_p_per_kwh + 0.001 * now.carbon_g_per_kwh * plant.carbon_gbp_per_kg


@inlined
def to_action(plant: Record, heat_pump_kw: float, battery_kw: float) -> tuple[float, float]:
    """The action that asks for these electric powers. Heating and charging are positive."""
    pump_scale = plant.max_heating_kw if heat_pump_kw > 0.0 else plant.max_cooling_kw
    pump = heat_pump_kw / pump_scale if pump_scale > 0.0 else 0.0
    battery = battery_kw / plant.battery_kw if plant.battery_kw > 0.0 else 0.0
    return min(max(pump, -1.0), 1.0), min(max(battery, -1.0), 1.0)


@inlined
def advance(
    plant: Record, now: Conditions, temperature_c: float, charge_kwh: float, pump: float, battery: float
) -> Flows:
    """Apply an action for one step, clipped to what power, charge and grid limits allow."""
    hours = plant.step_hours
    cop = heating_cop(plant, now.outdoor_c)
    pv = plant.pv_panels * now.pv_kw_per_panel
    room_kw = (plant.battery_kwh - charge_kwh) / (plant.charge_efficiency * hours)
    stored_kw = charge_kwh * plant.discharge_efficiency / hours

    heating = min(max(pump, 0.0) * plant.max_heating_kw, heating_limit_kw(plant, cop))
    cooling = min(max(-pump, 0.0), 1.0) * plant.max_cooling_kw
    charging = min(min(max(battery, 0.0), 1.0) * plant.battery_kw, room_kw)
    discharging = min(min(max(-battery, 0.0), 1.0) * plant.battery_kw, stored_kw)

    # At the import limit, charging gives way before the heat pump. At the export limit, PV gives way first.
    spare = max(plant.import_limit_kw + pv + discharging - now.load_kw, 0.0)
    heating, cooling = min(heating, spare), min(cooling, spare)
    charging = min(charging, spare - heating - cooling)
    discharging = min(discharging, plant.export_limit_kw + now.load_kw + heating + cooling)

    demand = now.load_kw + heating + cooling + charging - discharging
    meter = _cheapest_meter_kw(plant, now, demand, pv)
    imported, exported = max(meter, 0.0), max(-meter, 0.0)

    heat_kw = cop * heating - plant.cooling_cop * cooling
    temperature_c = plant.retention * temperature_c + drift_k(plant, now) + plant.response_k_per_kw * heat_kw
    charge_kwh += hours * (plant.charge_efficiency * charging - discharging / plant.discharge_efficiency)
    charge_kwh = min(max(charge_kwh, 0.0), plant.battery_kwh)

    carbon_kg = 0.001 * now.carbon_g_per_kwh * imported * hours
    discomfort_kh = max(now.lower_c - temperature_c, temperature_c - now.upper_c, 0.0) * hours
    import_gbp = 0.01 * now.import_p_per_kwh * imported * hours
    export_gbp = 0.01 * now.export_p_per_kwh * exported * hours
    carbon_gbp = plant.carbon_gbp_per_kg * carbon_kg
    discomfort_gbp = plant.discomfort_gbp_per_kh * discomfort_kh
    wear_gbp = plant.wear_gbp_per_kwh * discharging * hours
    return Flows(
        temperature_c, charge_kwh, heating, cooling, charging, discharging,
        pv, max(meter - (demand - pv), 0.0), now.load_kw, imported, exported, carbon_kg, discomfort_kh,
        import_gbp, export_gbp, carbon_gbp, discomfort_gbp, wear_gbp,
        import_gbp - export_gbp + carbon_gbp + discomfort_gbp + wear_gbp,
    )  # fmt: skip


@inlined
def _cheapest_meter_kw(plant: Record, now: Conditions, demand_kw: float, pv_kw: float) -> float:
    """Net import after curtailment. The cost is linear on each side of zero, so three readings compete."""
    buy, sell = import_cost_gbp_per_kwh(plant, now), 0.01 * now.export_p_per_kwh
    least = max(demand_kw - pv_kw, -plant.export_limit_kw)
    if buy >= 0.0 and sell >= 0.0:
        return least
    most = max(min(demand_kw, plant.import_limit_kw), least)
    best = least
    for meter in (min(max(0.0, least), most), most):
        if meter * (buy if meter > 0.0 else sell) < best * (buy if best > 0.0 else sell):
            best = meter
    return best
