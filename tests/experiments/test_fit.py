import json
import tomllib

import gymnasium
import numpy as np
import pytest

from codwell.envs.data.synthetic import synthetic_table
from codwell.envs.errors import InputError
from codwell.experiments import Study, fit

ONE_MASS = {"heat_loss_w_per_k": 150, "thermal_mass_kj_per_k": 20_000, "window_m2": 15}
TWO_MASSES = ONE_MASS | {"air_mass_kj_per_k": 4000, "coupling_w_per_k": 800, "air_loss_share": 0.35}


@pytest.fixture(scope="module")
def weather():
    return synthetic_table([2015])["2015-02-01":"2015-02-28"]


def plant_log(weather, dwelling, heat_pump):
    """Two weeks of codwell's own plant, on a thermostat whose setting changes at random."""
    home = {"dwelling": dwelling, "heat_pump": heat_pump, "household": {"gains_kw": 0.4}}
    env = gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=weather, days=14, step_minutes=30, **home)
    _, info = env.reset(seed=0, options={"start": "2015-02-01"})
    rows = []
    for target_c in np.repeat(np.random.default_rng(0).uniform(18, 22, 14 * 6), 8):
        indoor_c = info["temperature_c"]
        action = env.unwrapped.view().action(heat_pump_kw=np.clip(target_c - indoor_c, 0, 1.5))
        info = env.step(action)[-1]
        rows.append((indoor_c, info["heating_kw"]))
    log = weather[["temperature_c", "irradiance_w_m2"]].resample("30min").ffill()[: len(rows)]
    log[["indoor_c", "heat_pump_kw"]] = rows
    return log


@pytest.fixture
def steady_log(weather):
    """A house of 200 W/K that is held at 20 °C, with 0.5 kW of gains."""
    log = weather[["temperature_c"]].resample("2h").mean().assign(indoor_c=20.0)
    noise_kw = np.random.default_rng(0).normal(0, 0.2, len(log))
    return log.assign(heat_kw=0.2 * (20 - log["temperature_c"]) - 0.5 + noise_kw)


@pytest.mark.parametrize(("dwelling", "heat_pump"), [(ONE_MASS, {}), (TWO_MASSES, {"design_flow_c": 50})])
def test_the_printed_section_is_the_house_that_made_the_log(codwell, tmp_path, weather, dwelling, heat_pump):
    plant_log(weather, dwelling, heat_pump).to_csv("log.csv")
    keys = [f"--set=heat_pump.{key}={value}" for key, value in heat_pump.items()]
    code, out, errors = codwell("fit", "log.csv", "--plot", "fit.html", *keys)
    assert code == 0
    study = Study.parse(tomllib.loads(out[out.index("[dwelling]") :]))
    assert study.dwelling.model_dump(exclude_unset=True) == pytest.approx(
        dwelling | {"window_gain": 0.2}, rel=0.05
    )
    assert "only as good as that COP" in errors
    assert ("reference_step_minutes" in out) == (dwelling is TWO_MASSES)
    assert 'data-name="forecasts"' in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_a_spike_and_gaps_do_not_move_the_fit(weather):
    log = plant_log(weather, TWO_MASSES, {})
    log.loc[log.index[500], "indoor_c"] += 5
    log = log.drop(log.index[200:350])
    log = log.mask(np.random.default_rng(0).random(log.shape) < 0.02)
    result = fit(log, gains_kw=0.4)
    assert result.dwelling == pytest.approx(TWO_MASSES | {"window_gain": 0.2}, rel=0.05)
    assert any("no house would explain" in text for text in result.warnings)
    assert not any("jumps" in text for text in result.warnings)


def test_a_meter_of_whole_kwh_gets_a_warning(weather):
    log = plant_log(weather, TWO_MASSES, {})
    log["Heat (kWh)"] = np.floor(1.5 * log.pop("heat_pump_kw").cumsum()).diff()
    assert any("jumps of 2 kW" in text for text in fit(log).warnings)


def test_a_steady_house_tells_its_loss_but_not_its_mass(codwell, steady_log):
    steady_log.to_csv("log.csv")
    summary = json.loads(codwell("fit", "log.csv", "--json")[1])
    assert summary["heat_loss_w_per_k"] == pytest.approx(200, rel=0.03)
    assert summary["gains_kw"] == pytest.approx(0.5, abs=0.1)
    assert summary["thermal_mass_kj_per_k"] is None
    assert list(summary["dwelling"]) == ["heat_loss_w_per_k"]
    assert "cannot tell the thermal mass" in codwell("fit", "log.csv")[1]


def test_a_patchy_log_gives_no_mass(weather):
    result = fit(plant_log(weather, TWO_MASSES, {}).sample(frac=0.7, random_state=0).sort_index())
    assert result.summary["thermal_mass_kj_per_k"] is None
    assert any("many short gaps" in text for text in result.warnings)
    assert "patchy_log" in [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: log[:24], "too short"),
        (
            lambda log: log.assign(heat_kw=log["heat_kw"].where(log.index.hour < 20)),
            "gaps, above all in heat",
        ),
        (lambda log: log.assign(heat_kw=0.0), "no heating"),
        (lambda log: log.assign(indoor_c=log["temperature_c"]), "never much warmer"),
        (lambda log: log.assign(heat_kw=2.0), "cannot tell the heat loss.*heat_kw from 2 to 2"),
        (lambda log: log.assign(heat_kw=log["heat_kw"].to_numpy()[::-1] / 9), "cannot tell the heat loss"),
        (lambda log: log.assign(temperature_c=5.0, heat_kw=2.0), "cannot tell the heat loss"),
        (lambda log: log[: 12 * 6], "cannot tell the heat loss"),
    ],
)
def test_a_log_that_cannot_tell_the_loss_is_refused(steady_log, spoil, message):
    with pytest.raises(InputError, match=message):
        fit(spoil(steady_log))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--plot", "fit.png"], ".html"), (["home.toml"], "--study"), (["--gains", "-1"], "0 to 100 kW")],
)
def test_bad_options_are_refused(codwell, arguments, message):
    code, _, errors = codwell("fit", "log.csv", *arguments)
    assert code == 2
    assert message in errors


def test_the_purdue_house_has_its_published_heat_loss(real_data):
    summary = fit(real_data / "reference" / "house_purdue.csv.gz").summary
    assert summary["heat_loss_w_per_k"] == pytest.approx(394, rel=0.15)
    assert summary["masses"] == 2


def test_the_armadillo_house_has_its_published_heat_loss(real_data):
    log = real_data / "reference" / "house_armadillo_pysip.csv.gz"
    columns = {"indoor_c": "T_int", "temperature_c": "T_ext", "heat_kw": "P_hea", "irradiance_w_m2": "I_sol"}
    summary = fit(log, settings={"columns": columns, "units": {"heat_kw": "W"}}).summary
    assert summary["heat_loss_w_per_k"] == pytest.approx(51.1, rel=0.15)
