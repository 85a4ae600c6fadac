import pandas as pd
import pytest

from codwell.envs.data.typical_load import typical_load_kw
from codwell.envs.errors import InputError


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
