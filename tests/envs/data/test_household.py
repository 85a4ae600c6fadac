import numpy as np
import pandas as pd
import pytest

from codwell.envs.clock import QUARTER, year_start
from codwell.envs.data.synthetic_use import peaky_load_kw, typical_load_kw
from codwell.envs.errors import InputError
from codwell.envs.gym.parameters import make_world

QUARTERS = np.arange(year_start(2023), year_start(2024), QUARTER)


def load(start="2023", end="2024", step="30min", timezone="Europe/London", annual_kwh=2700):
    times = pd.date_range(start, end, freq=step, tz="UTC", inclusive="left")
    return pd.Series(typical_load_kw(times, annual_kwh, timezone), times)


@pytest.mark.parametrize("step", ["5min", "30min", "6h", "24h"])
def test_a_year_uses_the_yearly_energy_at_any_step(step):
    assert load(step=step).mean() * 8766 == pytest.approx(2700, rel=1e-3)


def test_a_week_is_not_scaled_to_the_year_on_its_own():
    week = load("2023-07-03", "2023-07-10")
    assert week.equals(load()[week.index])


def test_use_is_highest_on_winter_evenings_and_later_on_weekend_mornings():
    year = load()
    assert year.idxmax().month == 1
    assert 17 <= year.idxmax().hour <= 18
    assert 2 <= year.idxmin().hour <= 4
    assert year.min() > 0
    friday, saturday = year.loc["2023-01-13"], year.loc["2023-01-14"]
    assert saturday.at_time("07:00").item() < friday.at_time("07:00").item()
    assert saturday.at_time("11:00").item() > friday.at_time("11:00").item()


def test_the_day_follows_local_time():
    london, utc = load("2023-07-04", "2023-07-05"), load("2023-07-04", "2023-07-05", timezone="UTC")
    assert london.idxmax() == utc.idxmax() - pd.Timedelta(hours=1)


@pytest.mark.parametrize("annual_kwh", [-1, float("nan"), float("inf")])
def test_an_impossible_yearly_use_is_refused(annual_kwh):
    with pytest.raises(InputError, match="annual_kwh"):
        load(annual_kwh=annual_kwh)


@pytest.mark.parametrize("most_kw", [2, 30])
def test_peaks_keep_the_yearly_energy_and_wait_at_the_limit(most_kw):
    load_kw = peaky_load_kw(QUARTERS, 2700, "in_half_day", 0, most_kw)
    assert load_kw.mean() * 8766 == pytest.approx(2700, rel=1e-3)
    assert load_kw.min() > 0
    assert min(most_kw, 5) <= load_kw.max() <= most_kw


def test_peaks_depend_on_the_seed_and_not_on_the_span():
    year, other = (peaky_load_kw(QUARTERS, 2700, "in_half_day", seed, 30) for seed in (0, 1))
    assert np.array_equal(peaky_load_kw(QUARTERS[5000:6000], 2700, "in_half_day", 0, 30), year[5000:6000])
    assert not np.array_equal(year, other)


def test_those_who_are_in_use_more_at_midday():
    home, half, out = (
        peaky_load_kw(QUARTERS, 2700, occupancy, 0, 30).reshape(-1, 96)[:, 40:60].mean()
        for occupancy in ("home_all_day", "in_half_day", "out_all_day")
    )
    assert home > 1.3 * half > 2 * out


def test_use_that_cannot_pass_the_import_limit_is_refused():
    with pytest.raises(InputError, match="import_limit_kw"):
        peaky_load_kw(QUARTERS, 27000, "in_half_day", 0, 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"occupancy": "in_half_day"}, "uses nothing"), ({"annual_kwh": 2.7}, "looks like MWh")],
)
def test_a_doubtful_household_gets_a_warning(steady_data, keys, words):
    (warning,) = make_world(steady_data(), household=keys).warnings
    assert words in warning
