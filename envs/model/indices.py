"""This module lists the conditions and flows that every home has, in their order. Further devices' come after them."""

from typing import Any, NamedTuple


class Conditions(NamedTuple):
    """The conditions are what a step brings from outside: floats for one step, or arrays for a forecast."""

    outdoor_c: Any
    pv_kw_per_panel: Any
    import_p_per_kwh: Any
    export_p_per_kwh: Any
    carbon_g_per_kwh: Any
    load_kw: Any
    lower_c: Any
    """The comfort band in force at the step's end."""
    upper_c: Any


USUAL_COLUMNS = len(Conditions._fields)
OUTDOOR, PV, IMPORT, EXPORT, CARBON, LOAD, LOWER, UPPER = range(USUAL_COLUMNS)

_FLOW_NAMES = """
    temperature_c charge_kwh heating_kw cooling_kw charging_kw discharging_kw pv_kw curtailed_kw load_kw
    import_kw export_kw carbon_kg discomfort_kh
    import_gbp export_gbp carbon_gbp discomfort_gbp wear_gbp operating_cost_gbp
"""
FLOWS = tuple(_FLOW_NAMES.split())
"""The flows are what happened in a step: the levels at its end, mean powers, and the cost part by part."""
METER_FLOWS = ("curtailed_kw", "import_kw", "export_kw", "carbon_kg", *FLOWS[FLOWS.index("import_gbp") :])
"""The plant works out these flows itself, and no device declares them."""
CURTAILED_KW, IMPORT_KW, EXPORT_KW, CARBON_KG = map(FLOWS.index, METER_FLOWS[:4])
IMPORT_GBP, EXPORT_GBP, CARBON_GBP, DISCOMFORT_GBP, WEAR_GBP, COST = map(FLOWS.index, METER_FLOWS[4:])

# Every home has these stores, controls and bus, and they come first. Released observations and actions fix the order.
HEAT, CHARGE = range(2)
PUMP, BATTERY = range(2)
GRID = 0
