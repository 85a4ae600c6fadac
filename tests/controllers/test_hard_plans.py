"""Plans that once went wrong: two masses replanned seldom, lossless stores, and views that cannot be true."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from codwell.controllers import EMPC, PriceRule
from codwell.envs import DwellingEnv, DwellingVectorEnv, InputError
from codwell.experiments import Study, simulate
from codwell.experiments.studies.templates import study_text

FAMILY = Study.parse(tomllib.loads(study_text("family", "family.toml")))
SIZES = {"battery_kwh": 5, "pv_panels": 10, "heat_pump_kw": 8.5, "hot_water_litres": 200}
LOSSLESS_CAR = {
    "ev": {"efficiency": 1, "wear_p_per_kwh": 0, "discharge_kw": 5},
    "tariff": {"preset": "go"},
    "grid": {"import_limit_kw": 7, "export_limit_kw": 0},
    "household": {"annual_kwh": 3000},
}


@pytest.mark.parametrize("further", [{}, {"boiler.efficiency": 0.9}], ids=["heat pump", "hybrid"])
@pytest.mark.parametrize("minutes", [60, 240, 720])
def test_two_masses_stay_warm_however_seldom_they_are_planned(spring_weeks, minutes, further):
    study = FAMILY.with_keys({"controller.sampling_minutes": minutes} | further)
    network, highs = (
        simulate(study.with_keys({"controller.solver": solver}), data=spring_weeks, days=5, **SIZES).totals
        for solver in ("network", "highs")
    )
    assert network["discomfort_kh"] < 1e-3
    assert network["operating_cost_gbp"] == pytest.approx(highs["operating_cost_gbp"], abs=0.1)


def test_the_family_home_costs_what_it_does_under_highs_when_planned_every_four_hours(real_data):
    study, data = FAMILY.with_keys({"controller.sampling_minutes": 240}), real_data / "gb" / "gb_2018.csv.gz"
    outcome = simulate(study, data=data, start="2018-03-05", days=14, **SIZES)
    assert outcome.operating_cost_gbp == pytest.approx(97.72, abs=0.1)


def test_a_lossless_car_beside_curtailed_pv_needs_no_fallback():
    study = Study(**LOSSLESS_CAR, data={"years": 2015})
    assert simulate(study, battery_kwh=5, pv_panels=10, start="2015-04-01", days=150).fallbacks == 0


@pytest.fixture(scope="module")
def view(spring_weeks):
    env = DwellingEnv(10, 5, data=spring_weeks, hot_water={}, ev={})
    env.reset(seed=0, options={"cylinder_kwh": 2, "ev_kwh": 8})
    return env.view()


@pytest.mark.parametrize("make", [EMPC, PriceRule])
def test_further_levels_are_read_by_name(view, make):
    reordered = replace(view, further=dict(reversed(view.further.items())))
    swapped = replace(view, further={"cylinder_kwh": 8, "ev_kwh": 2})
    assert reordered.for_kernels()[2][2:].tolist() == [2, 8] != swapped.for_kernels()[2][2:].tolist()
    assert make().act(reordered).tolist() == make().act(view).tolist()
    with pytest.raises(InputError, match=r"\['cylinder_kwh', 'car_kwh'\], and its home has"):
        make().act(replace(view, further={"cylinder_kwh": 2, "car_kwh": 8}))


@pytest.mark.parametrize("make", [EMPC, PriceRule])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"charge_kwh": np.nan}, "charge_kwh is nan"),
        ({"charge_kwh": 80}, "charge_kwh is 80, and this home's can be only from 0 to 10"),
        ({"charge_kwh": -1}, "charge_kwh is -1"),
        ({"temperature_c": np.inf}, "temperature_c is inf"),
        ({"further": {"cylinder_kwh": 2, "ev_kwh": np.nan}}, "ev_kwh is nan"),
    ],
)
def test_a_level_that_cannot_be_true_is_refused(view, make, change, message):
    with pytest.raises(InputError, match=message):
        make().act(replace(view, **change))


def test_a_charge_that_is_over_by_rounding_is_taken_as_full(view):
    assert (
        EMPC().act(replace(view, charge_kwh=10.000001)).tolist()
        == EMPC().act(replace(view, charge_kwh=10)).tolist()
    )


@pytest.mark.parametrize("make", [EMPC, PriceRule])
def test_nan_in_a_forecast_or_in_one_copy_is_named(view, spring_weeks, make):
    table = view.table.copy()
    table[7, 2] = np.nan
    with pytest.raises(InputError, match="forecast of import_p_per_kwh is nan at step 7"):
        make().act(replace(view, table=table))
    envs = DwellingVectorEnv(3, data=spring_weeks)
    envs.reset(seed=0)
    views = envs.view()
    views.levels[2, 1] = np.nan
    with pytest.raises(InputError, match=r"Copy 2: .* charge_kwh is nan"):
        make().act(views)


def test_an_adaptive_empc_refuses_a_last_action_that_is_nan(view):
    with pytest.raises(InputError, match="last_action is not finite"):
        EMPC(adapt=True).act(replace(view, last_action=np.full(4, np.nan)))
