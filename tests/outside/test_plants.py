"""Outside plants: the protocol, a process that goes wrong, and the environment."""

import contextlib
import copy
import math
import re
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from codwell.controllers import EMPC, Policy
from codwell.envs import DwellingEnv, InputError
from codwell.envs.outside import PlantEnv, PlantError, ProcessPlant, ochre_plant
from codwell.envs.outside.ochre import VARIABLE

COMMANDS = {"setpoint_c": 20, "backup_allowed": True, "battery_kw": 0}
HOME = {
    "dwelling": {"heat_loss_w_per_k": 150, "air_mass_kj_per_k": 3600, "coupling_w_per_k": 600},
    "heat_pump": {"max_cooling_kw": 0, "max_heating_kw": 2, "backup_kw": 3},
    "comfort": {"preheat_max_c": 22},
    "household": {"annual_kwh": 3000},
    "battery": {"wear_p_per_kwh": 1},
}
WHEN = {"start": "2015-01-06", "days": 1}


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        psutil.wait_procs([process], timeout=0.5)
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("dies", "stopped during `step`, with exit code 3"),
        ("hangs", "gave no answer to `step` within 1.5 s"),
        ("babbles", "answered `step` with 'Solving, please wait', which is no JSON object"),
        ("refuses", "refused `step`: the pump is broken"),
    ],
)
def test_a_plant_that_goes_wrong_is_explained_and_ended_with_its_children(shed, fault, cause):
    plant = ProcessPlant([*shed, fault])
    plant.reset("2015-01-06T00:00:00", 1, {"battery_kwh": 0})
    plant.step(COMMANDS), plant.step(COMMANDS)
    if fault == "hangs":
        plant.timeout_seconds = 1.5
    with pytest.raises(PlantError, match=re.escape(cause)) as caught:
        plant.step(COMMANDS)
    pids = re.search(r"Its last output:\n  processes (\d+) (\d+)", str(caught.value)).groups()
    assert all(has_ended(int(pid)) for pid in pids)


def test_a_plant_that_is_closed_or_forgotten_leaves_no_process(shed):
    before = set(psutil.Process().children())
    with ProcessPlant(shed) as closed:
        forgotten = ProcessPlant(shed)
        assert closed.describe()["name"] == forgotten.describe()["name"] == "shed"
        started = set(psutil.Process().children()) - before
    del forgotten
    assert len(started) == 2 and not any(process.is_running() for process in started)


def test_a_missing_plant_is_told_how_to_be_there(tmp_path, monkeypatch):
    with pytest.raises(PlantError, match="`no-such-plant --fast` cannot start"):
        ProcessPlant("no-such-plant --fast").describe()
    with pytest.raises(PlantError, match=r"no house 'villa'\. Use resstock or beopt"):
        ochre_plant("villa")
    monkeypatch.setenv(VARIABLE, str(tmp_path / "python"))
    with pytest.raises(PlantError, match=r"(?s)is no program.*make ochre.*pip install ochre-nrel"):
        ochre_plant()
    with pytest.raises(PlantError, match=r"(?s)exit code 1.*OCHRE cannot be imported"):
        ochre_plant(python=sys.executable).describe()


class OwnPlant:
    """Codwell's own dwelling as a plant, which obeys the commanded powers."""

    def __init__(self, **changes):
        self.env, self.changes = DwellingEnv(4, 8, years=2015, **WHEN, **HOME), changes

    def describe(self):
        return {"name": "own", "step_minutes": 15}

    def reset(self, start, days, sizes):
        return self.env.reset(options={"start": start, "days": days})[1]

    def step(self, commands):
        info = self.env.step(self.env.view().action(commands["heat_pump_kw"], commands["battery_kw"]))[4]
        readings = {
            name: info[name] for name in ("temperature_c", "charge_kwh", "backup_heater_kw", "heat_kw")
        }
        readings |= {
            "heat_pump_kw": info["heating_kw"],
            "battery_kw": info["charging_kw"] - info["discharging_kw"],
        }
        return {name: value for name, value in (readings | self.changes).items() if value is not None}

    def close(self):
        pass


def test_on_codwells_own_house_it_gives_what_the_dwelling_gives():
    inside = DwellingEnv(4, 8, years=2015, **WHEN, **HOME)
    outside = PlantEnv(OwnPlant(), 4, 8, years=2015, **WHEN, **HOME)
    assert (outside.observation_space, outside.action_space) == (
        inside.observation_space,
        inside.action_space,
    )
    np.testing.assert_array_equal(outside.reset(seed=0)[0], inside.reset(seed=0)[0])
    seen, ended = set(), False
    for action in np.random.default_rng(0).uniform([-0.6, -1], [0.6, 1], (96, 2)):
        assert not ended
        observation, reward, _, ended, info = outside.step(action)
        expected = inside.step(action)
        np.testing.assert_allclose(observation, expected[0], atol=1e-4)
        assert reward == pytest.approx(expected[1], abs=1e-4) and info == pytest.approx(expected[4], abs=1e-4)
        seen |= {name for name, value in info.items() if value}
    assert ended and {"backup_heater_kw", "export_gbp", "wear_gbp", "discomfort_gbp", "pv_kw"} <= seen
    assert outside.view().estimated == ("structure_c",)


def test_the_reward_is_of_what_was_measured_and_not_of_what_was_asked():
    plant = OwnPlant(temperature_c=15, heat_pump_kw=1, backup_heater_kw=2, load_kw=1, pv_kw=0, battery_kw=0)
    keys = {"tariff": {"import_p_per_kwh": 20}, "finance": {"carbon_gbp_per_tonne": 0}}
    env = PlantEnv(plant, years=2015, **WHEN, **HOME, **keys)
    env.reset()
    assert env.step([0, 0])[1] == pytest.approx(-(4 * 0.2 + 2 * 10) / 4)
    assert env.view().temperature_c == 15 and env.view().last_action[0] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temperature_c": 293.2}, "temperature_c = 293.2. It must be a number from -30 to 60"),
        ({"heat_pump_kw": math.nan}, "heat_pump_kw = nan"),
        ({"heat_kw": "3"}, "heat_kw = '3'"),
        ({"charge_kwh": None}, "At 2015-01-06 the plant gave no charge_kwh"),
    ],
)
def test_an_impossible_reading_is_named_and_ends_the_episode(changes, message):
    env = PlantEnv(OwnPlant(**changes), 4, years=2015, **WHEN, **HOME)
    env.reset()
    with pytest.raises(PlantError, match=message):
        env.step([0, 0])
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hot_water": {}}, r"\[hot_water\]: an outside plant has only"),
        ({"mismatch": {"heat_loss": 0.8}}, "errors of its own"),
        ({"step_minutes": 30}, "the plant's step is 15 minutes"),
        ({"years": 2016}, "Give prices for the plant's dates"),
        ({"start": "2015-03-01"}, "not within the data"),
    ],
)
def test_a_home_that_the_plant_cannot_be_is_refused(shed, keys, message):
    with ProcessPlant(shed) as plant, pytest.raises(InputError, match=message):
        PlantEnv(plant, **keys)


def test_a_wrong_description_is_refused():
    plant = OwnPlant()
    plant.describe = lambda: {"name": "own", "step_minutes": 7}
    with pytest.raises(PlantError, match=r"describes itself wrongly.*step_minutes"):
        PlantEnv(plant)
    with pytest.raises(PlantError, match=r"no method describe"):
        PlantEnv("ochre")


@pytest.mark.filterwarnings("ignore:.*not having a spec")
def test_it_passes_gymnasiums_checker_and_keeps_the_plants_state_its_own(shed):
    with PlantEnv(ProcessPlant(shed), 4, days=1, **HOME) as env:
        check_env(env)
        with pytest.raises(InputError, match="cannot be saved"):
            copy.deepcopy(env)
        with pytest.raises(InputError, match="its own initial levels"):
            env.reset(options={"temperature_c": 12})


def test_the_empc_with_a_wrong_model_keeps_the_plant_warm_and_coasts_on_the_floor(shed):
    class Recording(ProcessPlant):
        def step(self, commands):
            sent.append(commands)
            return super().step(commands)

    sent, infos, controller = [], [], EMPC()
    home = HOME | {"dwelling": HOME["dwelling"] | {"heat_loss_w_per_k": 110}, "tariff": {"preset": "cosy"}}
    with PlantEnv(Recording(shed), 4, **WHEN, **home) as env:
        env.reset()
        infos = [env.step(controller.act(env.view()))[4] for _ in range(96)]
    assert sum(info["discomfort_kh"] for info in infos) < 0.01
    assert max(info["temperature_c"] for info in infos) > 21 and max(info["charge_kwh"] for info in infos) > 3
    assert {each["setpoint_c"] for each in sent if each["heat_pump_kw"] == 0} == {17, 20}


def test_a_saved_policy_acts_as_it_does_on_the_dwelling():
    policy = Policy(Path(__file__).parents[1] / "controllers" / "formats" / "policy_1.json")
    costs_gbp = []
    for env in (
        DwellingEnv(4, 8, years=2015, **WHEN, **HOME),
        PlantEnv(OwnPlant(), 4, 8, years=2015, **WHEN, **HOME),
    ):
        env.reset()
        costs_gbp.append([-env.step(policy.act(env.view()))[1] for _ in range(24)])
    assert costs_gbp[1] == pytest.approx(costs_gbp[0], abs=1e-4) and sum(costs_gbp[0]) > 0.1
