import re

import numpy as np
import pytest

from codwell.controllers import Thermostat
from codwell.controllers.base import rollout
from codwell.envs import Episode, InputError
from codwell.envs.data import load_signals
from codwell.envs.gym.parameters import make_world
from codwell.envs.model.home import Home

PLACE = {"latitude": 52.2, "longitude": -0.5}
EAST = {"name": "east", "tilt_deg": 35, "azimuth_deg": 90, "max_panels": 8}
WEST = {"name": "west", "tilt_deg": 35, "azimuth_deg": 270, "max_panels": 6}


def generation_kw(data, pv, start="2015-03-16", **panels):
    world = make_world(data, pv=pv)
    design = world.home.sizes.design([], panels)
    return rollout(Thermostat(), world, design, Episode.of(start, 2), 1).trajectory["pv_kw"]


def test_a_panel_gives_its_rating_less_its_losses_when_it_is_at_25_c(steady_data):
    """Full sun warms it 31.4 K above the air, and its glass reflects 3%."""
    data = steady_data(irradiance_w_m2=1000, temperature_c=25 - 31.4)
    power = generation_kw(data, {"panel_w": 400, "system_loss": 0.1}, "2021-01-04", pv_panels=10)
    assert power.mean() == pytest.approx(4 * 0.9 * 0.97, rel=2e-3)


def test_faces_yield_what_each_would_as_the_only_roof(spring_weeks):
    east, west = (
        generation_kw(
            spring_weeks, {"panel_w": 440, "tilt_deg": 35, "azimuth_deg": way, **PLACE}, pv_panels=n
        )
        for way, n in ((90, 5), (270, 3))
    )
    pv = {"panel_w": 440, "faces": [EAST, WEST], **PLACE}
    both = generation_kw(spring_weeks, pv, pv_east_panels=5, pv_west_panels=3)
    assert both.to_numpy() == pytest.approx((east + west).to_numpy())
    assert east.idxmax().hour < 12 <= west.idxmax().hour


@pytest.mark.parametrize(("keys", "room"), [({}, 0), ({"roof_panels": 4}, 4), ({"roof_m2": 10}, 5)])
def test_beside_faces_the_main_roof_has_only_the_room_that_it_is_given(keys, room):
    home = Home.parse({"pv": {"faces": [EAST, WEST], **keys}})
    stored = Home.parse(home.model_dump(mode="json"))
    assert home.sizes.largest[1:] == stored.sizes.largest[1:] == (room, 8, 6)


@pytest.mark.parametrize(
    "price", [{"cost_gbp_per_kwp": 500}, {"cost_gbp_per_panel": 200}, {"cost_gbp_per_m2": 100}]
)
def test_each_way_to_quote_costs_the_same_and_faces_share_the_fixed_cost(price):
    faces = [EAST | {"owned_panels": 2}, WEST]
    home = Home.parse(
        {"pv": {"panel_w": 400, "panel_m2": 2, "fixed_cost_gbp": 1000, "faces": faces, **price}}
    )
    design = home.design(0, 0, pv_east_panels=5, pv_west_panels=4)
    assert sum(home.upfront_gbp(design)) == pytest.approx(1000 + 7 * 200)
    assert home.pv.kwp(design) == pytest.approx(3.6)
    assert {(size.price_key, size.price_gbp) for size in home.sizes[1:]} == {
        (f"pv.{key}", value) for key, value in price.items()
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"faces": [EAST, EAST]}, "same name"),
        ({"faces": [EAST | {"name": "é?"}]}, "letters a to z"),
        ({"faces": [EAST | {"azimuth_deg": -90}]}, "from PVGIS, add 180"),
        ({"faces": [EAST | {"owned_panels": 9}]}, "Raise max_panels"),
        ({"cost_gbp_per_kwp": 900, "cost_gbp_per_panel": 400}, "two prices"),
        ({"faces": [EAST], "measured_kwp": 3}, "Set pv.roof_panels"),
        ({"faces": [EAST]}, "Set pv.latitude"),
        ({"measured_kwp": 3}, "lack pv_kw"),
    ],
)
def test_bad_pv_is_refused(steady_data, keys, message):
    with pytest.raises(InputError, match=message):
        make_world(steady_data(), pv=keys)


def test_measured_generation_is_scaled_to_the_design_and_needs_no_irradiance(steady_data):
    data = steady_data().drop(columns="irradiance_w_m2").assign(**{"Generation (Wh)": [0, 750] * 72})
    power = generation_kw(data, {"measured_kwp": 3, "panel_w": 500}, "2021-01-04", pv_panels=12)
    assert power.iloc[:4].tolist() == pytest.approx([0, 0, 3, 3])


@pytest.mark.parametrize("needs", [None, ()])
def test_generation_that_is_not_asked_for_cannot_stop_a_run(steady_data, needs):
    broken = np.r_[np.ones(48), np.full(48, np.nan), np.ones(48)]
    signals = load_signals(steady_data(**{"Solar (kW)": broken, "Generation (kWh)": 1}), needs=needs)
    assert list(signals.table) == list(steady_data())
    assert any("pv.measured_kwp" in text for text in signals.warnings)


def test_unclear_generation_is_refused_where_it_is_needed(steady_data):
    with pytest.raises(InputError, match=r"data\.columns\.pv_kw"):
        make_world(steady_data(**{"Solar (kW)": 1, "Generation (kWh)": 1}), pv={"measured_kwp": 3})


def test_a_file_that_would_add_nothing_but_unused_generation_is_refused(steady_data):
    inverter = steady_data(**{"Energy Produced (Wh)": 100, "House (Wh)": 200}).iloc[:, -2:]
    with pytest.raises(InputError, match=r"pv\.measured_kwp.*data\.columns\.load_kw"):
        load_signals([steady_data(), inverter])


@pytest.mark.parametrize("export", ["Grid Export (kWh)", "Returned (kWh)", "Export Demand (kW)"])
@pytest.mark.parametrize("other", [{}, {"Channel 2": 3}])
def test_exported_energy_is_never_advised_as_the_load(steady_data, export, other):
    columns = {"Solar Production (kWh)": 1, export: 2} | other
    with pytest.raises(InputError, match=r"pv\.measured_kwp") as refusal:
        load_signals([steady_data(), steady_data(**columns)[list(columns)]])
    advised = re.findall(r"data\.columns\.\w+='\"(.*?)\"'", str(refusal.value))
    assert advised == list(other)


def test_a_file_of_exports_alone_is_to_be_left_out_and_that_works(steady_data):
    files = [steady_data(), steady_data(**{"Grid Export (kWh)": 2})[["Grid Export (kWh)"]]]
    with pytest.raises(InputError, match=r"data frame 2: .*Leave this file out"):
        load_signals(files)
    assert list(load_signals(files[:1]).table) == list(steady_data())


@pytest.mark.parametrize(
    ("header", "signal"),
    [
        ("Inverter PV East (kWh)", "pv_kw"),
        ("Import/Export (kWh)", "load_kw"),
        ("Consumption excl. export (kWh)", "load_kw"),
    ],
)
def test_a_column_that_may_be_of_use_still_gets_advice(steady_data, header, signal):
    with pytest.raises(InputError, match=re.escape(f"data.columns.{signal}='\"{header}\"'")):
        load_signals([steady_data(), steady_data(**{header: 1})[[header]]])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tilt_deg": 35, "azimuth_deg": 0, **PLACE}, "pv.azimuth_deg is 0, which faces north"),
        ({"faces": [WEST | {"azimuth_deg": 90}], **PLACE}, "face west is 90, which faces east"),
        ({"tilt_deg": 35, "latitude": 52.2, "longitude": 30}, "minutes from the sun's"),
        ({"azimuth_deg": 90}, "pv.azimuth_deg is not used"),
        ({"panel_w": 400, "efficiency": 0.2}, "pv.efficiency is not used"),
        ({"cost_gbp_per_kwp": 1.7}, "a price per watt"),
        ({"cost_gbp_per_kwp": 900, "cost_gbp_per_m2": 170}, "pv.cost_gbp_per_m2 is not used"),
    ],
)
def test_doubtful_pv_gets_one_warning(spring_weeks, keys, words):
    (warning,) = make_world(spring_weeks, pv=keys).warnings
    assert words in warning


def test_a_place_far_from_the_weathers_gets_a_warning(spring_weeks):
    swapped = {"latitude": -0.5, "longitude": 52.2}
    (warning,) = make_world(spring_weeks.assign(**PLACE), pv=swapped).warnings
    assert "km from the weather's place (52.2, -0.5)" in warning


def test_a_measured_array_of_the_wrong_size_gets_a_warning(steady_data):
    (warning,) = make_world(steady_data(pv_kw=[0, 3.5]), pv={"measured_kwp": 0.4}).warnings
    assert "peaks at 3.5 kW" in warning


@pytest.mark.parametrize(
    "keys",
    [
        {"panel_w": 440, "tilt_deg": 35, **PLACE},
        {"faces": [EAST, WEST, EAST | {"name": "North", "azimuth_deg": 0}], **PLACE},
        {"tilt_deg": 30, "azimuth_deg": 0, "latitude": -34, "longitude": 0},
    ],
)
def test_sound_pv_gets_no_warning(spring_weeks, keys):
    assert not make_world(spring_weeks, pv=keys).warnings


def test_data_that_lack_irradiance_point_to_their_generation(steady_data):
    with pytest.raises(InputError, match=r"(?s)lack irradiance_w_m2.*pv\.measured_kwp"):
        make_world(steady_data(pv_kw=1).drop(columns="irradiance_w_m2"))


@pytest.mark.parametrize("keys", [{}, {"measured_kwp": 4}])
def test_a_shared_inverters_loss_counts_once(steady_data, keys):
    data = steady_data(irradiance_w_m2=500, pv_kw=2)

    def export_kwh(**inverter):
        world = make_world(data, pv={"panel_w": 400, **keys}, heat_pump={"installed": False}, **inverter)
        day = rollout(Thermostat(), world, world.home.design(0, 10), Episode.of("2021-01-04", 1))
        return day.totals["export_kwh"]

    assert export_kwh(inverter={"efficiency": 0.97}) == pytest.approx(export_kwh(), rel=0.005)
    assert export_kwh() > 24
