import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from codwell.envs.data import Signals
from codwell.envs.data.synthetic import generate, synthetic_table
from codwell.envs.data.synthetic_compare import compare, markdown_table, statistics
from codwell.envs.data.synthetic_fit import fit, real_years, to_json
from codwell.envs.data.synthetic_model import LATITUDE, LONGITUDE, Calendar, SyntheticModel, shipped_model
from codwell.envs.errors import InputError

YEARS = tuple(range(2009, 2020))


@pytest.fixture(scope="module")
def table():
    return synthetic_table(YEARS)


@pytest.fixture(scope="module")
def real(real_data):
    return real_years([real_data / "gb"], YEARS)


def test_the_default_years_never_change(table):
    """Stored results and trained policies depend on these values. A better model needs a new name."""
    assert Signals(table).fingerprint == "e946e82b704d5baa"


@pytest.mark.parametrize("year", [1900, 2012, 2250])
def test_a_year_is_whole_and_physical(year):
    table = synthetic_table([year], seed=3)
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:30", freq="30min", tz="UTC", name="time")
    pd.testing.assert_index_equal(table.index, times)
    assert table.temperature_c.between(-25, 42).all()
    assert table.irradiance_w_m2.between(0, 1000).all()
    assert table.wholesale_gbp_per_mwh.between(-300, 2000).all()
    assert table.carbon_g_per_kwh.between(30, 900).all()
    assert (table.irradiance_w_m2.between_time("21:00", "03:00") == 0).all()


def test_a_year_depends_only_on_its_seed_and_number(table):
    pd.testing.assert_frame_equal(synthetic_table([2013]), table.loc["2013"], check_exact=True)
    assert synthetic_table([2014, 2012]).equals(table.loc["2012":"2014"])
    assert (synthetic_table([2013], seed=1) != table.loc["2013"]).mean().min() > 0.4


def test_new_year_is_like_any_other_winter_midnight():
    changes = synthetic_table(range(2000, 2030), seed=1).diff().abs().at_time("00:00").dropna()
    changes = changes[changes.index.month.isin([12, 1])].drop(columns="irradiance_w_m2")
    new_year = changes.index.strftime("%m-%d") == "01-01"
    assert (changes[new_year].mean() < 1.5 * changes[~new_year].mean()).all()


@pytest.mark.parametrize(
    ("years", "seed", "word"), [([], 0, "years"), ([1899], 0, "1899"), ([2013], -1, "seed")]
)
def test_bad_arguments_are_named(years, seed, word):
    with pytest.raises(InputError, match=word):
        synthetic_table(years, seed)


def test_generating_imports_nothing_heavy():
    code = "import sys, codwell.envs.data.synthetic as s; s.synthetic_table([2013]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pvlib", "numba", "scipy"} & set(modules.split())


def test_the_calendar_agrees_with_pvlib_and_the_time_zone_database():
    from pvlib import solarposition

    calendar = Calendar(np.arange("2018-01-01", "2020-01-01", dtype="M8[D]"))
    middles = pd.date_range("2018-01-01 00:15", periods=calendar.sun.size, freq="30min", tz="UTC")
    zenith = solarposition.ephemeris(middles, LATITUDE, LONGITUDE)["zenith"]
    assert np.abs(calendar.sun.ravel() - np.cos(np.radians(zenith)).clip(0)).max() < 0.01
    assert (calendar.summer_time == middles[24::48].tz_convert("Europe/London").hour - 12).all()


def test_the_fit_follows_the_years_it_is_given(table):
    changed = table.loc["2011":"2014"] * [1, 0.8, 2, 0.5] + [5, 0, 0, 0]
    model = SyntheticModel.model_validate_json(to_json(fit(changed)))
    given, drawn = statistics(changed), statistics(generate(model, range(2000, 2020), seed=5))
    for label in (label for label in given if label.endswith("mean year")):
        assert drawn[label] == pytest.approx(given[label], rel=0.15), label


def test_the_shipped_parameters_are_the_fit_to_the_real_years(real):
    def numbers(model):
        found = []
        json.loads(to_json(model), parse_float=lambda text: found.append(float(text)))
        return found

    assert numbers(fit(real)) == pytest.approx(numbers(shipped_model()), rel=1e-3, abs=1e-4)


def test_what_sizing_depends_on_is_like_the_real_years(real):
    figures = compare(real, shipped_model(), seeds=4)
    ratio = figures.drop(columns="real").mean(axis=1) / figures["real"]
    assert ratio.filter(like="mean year").between(0.9, 1.1).sum() == 6
    assert ratio.filter(like="SD between years").between(0.5, 2).sum() == 6
    assert ratio.filter(like="Half-hours").between(0.3, 2).sum() == 3
    assert "| Price, £/MWh: mean year | 44.3 | 44.8 |" in markdown_table(figures)


def test_the_fit_refuses_years_that_it_cannot_use(table, tmp_path):
    path = tmp_path / "hourly.csv"
    table.loc["2009":"2011"].iloc[::2].to_csv(path)
    with pytest.raises(InputError, match="3 consecutive years"):
        real_years([path], (2009, 2011, 2012))
    with pytest.raises(InputError, match="half-hourly"):
        real_years([path], (2009, 2010, 2011))
