import collections
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codwell.envs import Design, Home
from codwell.envs.model.assembly import Assembly
from codwell.envs.model.buses import new_balances
from codwell.envs.model.indices import FLOWS, Conditions
from codwell.envs.model.plant import advance
from codwell.envs.model.tables import unpacked

Flows = collections.namedtuple("Flows", FLOWS)
MILD = Conditions(7.0, 0.0, 20.0, 5.0, 0.0, 0.0, 17.0, 24.0)


def step(action, now=MILD, design=(10, 20), temperature=20.0, charge=5.0, hours=0.25, **sections):
    plant, flows = Assembly(Home.parse(sections)).model(Design(*design), hours), np.zeros(len(FLOWS))
    levels, balances = np.array([temperature, charge], float), new_balances(plant).view(np.recarray)
    advance(unpacked(plant), np.array(now), np.array(action, float), levels, flows, balances)
    return Flows(*flows.tolist())


def test_an_unheated_house_cools_by_the_exponential_law():
    flows = step((0, 0), hours=1.0)
    assert flows.temperature_c == pytest.approx(7 + 13 * math.exp(-0.153105 * 3600 / 15286.6114), abs=1e-5)


def test_the_physics_do_not_depend_on_the_step_length():
    temperature, charge = 20.0, 5.0
    for _ in range(12):
        temperature, charge, *_ = step((0.3, 0.4), temperature=temperature, charge=charge, hours=1 / 12)
    assert (temperature, charge) == pytest.approx(step((0.3, 0.4), hours=1.0)[:2], rel=1e-12)


@pytest.mark.parametrize(("outdoor", "heating"), [(7.0, 2.0), (-15.0, 6 / 1.526), (-40.0, 4.0)])
def test_heating_is_limited_by_heat_and_by_electricity(outdoor, heating):
    assert step((1, 0), MILD._replace(outdoor_c=outdoor)).heating_kw == pytest.approx(heating)


def test_the_battery_loses_energy_each_way_and_stops_at_its_ends():
    assert step((0, 1)).charge_kwh == pytest.approx(5 + 5 * 0.25 * 0.88)
    assert step((0, -1)).charge_kwh == pytest.approx(5 - 5 * 0.25 / 0.88)
    assert step((0, 1), charge=9.9).charging_kw == pytest.approx(0.1 / 0.88 / 0.25)
    assert step((0, -1), charge=0.1).discharging_kw == pytest.approx(0.1 * 0.88 / 0.25)


def test_charging_gives_way_before_heating_at_the_import_limit():
    flows = step((1, 1), grid={"import_limit_kw": 3})
    assert (flows.heating_kw, flows.charging_kw, flows.import_kw) == pytest.approx((2, 1, 3))


@pytest.mark.parametrize(
    ("buy", "sell", "meter"), [(20.0, 5.0, -2.0), (20.0, -1.0, 0.0), (-5.0, -4.0, 1.0), (-5.0, 15.0, -2.0)]
)
def test_the_inverter_curtails_to_the_cheapest_meter_reading(buy, sell, meter):
    now = MILD._replace(pv_kw_per_panel=0.2, load_kw=1.0, import_p_per_kwh=buy, export_p_per_kwh=sell)
    flows = step((0, 0), now, grid={"export_limit_kw": 2})
    assert flows.import_kw - flows.export_kw == pytest.approx(meter)


def test_each_part_of_the_cost():
    now = MILD._replace(carbon_g_per_kwh=300.0, load_kw=7.0, lower_c=22.0)
    flows = step((0, -1), now, battery={"wear_p_per_kwh": 4})
    cold = 22 - flows.temperature_c
    parts = flows.import_gbp, flows.carbon_gbp, flows.discomfort_gbp, flows.wear_gbp
    assert parts == pytest.approx((0.5 * 0.2, 0.5 * 0.3 * 0.1, cold * 0.25 * 10, 1.25 * 0.04))
    assert flows.operating_cost_gbp == pytest.approx(sum(parts))


def test_gains_warm_the_house_like_the_same_heat_from_the_pump():
    gains = step((0, 0), MILD._replace(load_kw=2.0), household={"gains_kw": 2, "load_to_heat": 0.5})
    assert gains.temperature_c == pytest.approx(step((0.25, 0)).temperature_c)


@settings(max_examples=300)
@given(
    action=st.tuples(st.floats(-2, 2), st.floats(-2, 2)),
    design=st.tuples(st.integers(0, 60), st.integers(0, 53)),
    weather=st.tuples(st.floats(-20, 35), st.floats(0, 0.2)),
    prices=st.tuples(st.floats(-30, 100), st.floats(-30, 100)),
    shares=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    limits=st.tuples(st.floats(0.5, 30), st.floats(0, 30)),
)
def test_energy_balances_and_limits_hold(action, design, weather, prices, shares, limits):
    charge, load = shares[0] * design[0], shares[1] * limits[0]
    now = Conditions(*weather, *prices, 200.0, load, 17.0, 24.0)
    f = step(
        action, now, design, charge=charge, grid={"import_limit_kw": limits[0], "export_limit_kw": limits[1]}
    )
    supply = f.import_kw + f.pv_kw - f.curtailed_kw + f.discharging_kw
    assert supply == pytest.approx(f.export_kw + load + f.heating_kw + f.cooling_kw + f.charging_kw, abs=1e-9)
    assert f.charge_kwh == pytest.approx(
        charge + (0.88 * f.charging_kw - f.discharging_kw / 0.88) / 4, abs=1e-9
    )
    assert (
        f.import_kw <= limits[0] + 1e-9
        and f.export_kw <= limits[1] + 1e-9
        and f.curtailed_kw <= f.pv_kw + 1e-9
    )
    assert min(f[1:13]) >= 0
    assert f.import_kw * f.export_kw == f.heating_kw * f.cooling_kw == f.charging_kw * f.discharging_kw == 0
